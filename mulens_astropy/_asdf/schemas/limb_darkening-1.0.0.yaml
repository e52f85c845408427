%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/limb_darkening-1.0.0
title: The brightness profile of a source
description: The law's keyword (u, gamma, quadratic or square_root) and its coefficients.
type: object
minProperties: 1
maxProperties: 1
additionalProperties:
  type: [number, array]
  items:
    type: number
...
