%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/blend-1.0.0
title: The flux of a magnified source and of the light blended with it
allOf:
  - $ref: http://stsci.edu/schemas/asdf/transform/transform-1.4.0
  - type: object
    properties:
      meta:
        type: object
      source_flux:
        $ref: "#/definitions/flux"
      blend_flux:
        $ref: "#/definitions/flux"
      n_models:
        description: The size of a model set.
        type: integer
    required: [source_flux, blend_flux]
definitions:
  flux:
    anyOf:
      - type: number
      - tag: "tag:stsci.edu:asdf/unit/quantity-1.*"
      - tag: "tag:stsci.edu:asdf/core/ndarray-1.*"
...
