%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/magnitude-1.0.0
title: The magnitude of a flux
allOf:
  - $ref: http://stsci.edu/schemas/asdf/transform/transform-1.4.0
  - type: object
    properties:
      meta:
        type: object
      zero_point:
        description: The magnitude of a flux of 1.
        type: number
    required: [zero_point]
...
