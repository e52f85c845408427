%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/compound-1.0.0
title: A compound model with its metadata, for which the standard transforms have no place
type: object
properties:
  model:
    $ref: http://stsci.edu/schemas/asdf/transform/transform-1.4.0
  meta:
    type: object
required: [model, meta]
additionalProperties: false
...
