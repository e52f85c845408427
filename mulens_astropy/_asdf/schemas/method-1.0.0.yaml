%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/method-1.0.0
title: A built-in magnification method, by its name, alone or with options
anyOf:
  - type: string
  - type: object
    properties:
      name:
        type: string
      options:
        type: object
    required: [name, options]
    additionalProperties: false
...
