%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/lens-1.0.0
title: A microlens, as a model from time to magnification
description: |
  The parameters and settings are the keywords of the model's class, which checks them on loading.
  Angles and frames follow Skowron et al. (2011).
allOf:
  - $ref: http://stsci.edu/schemas/asdf/transform/transform-1.4.0
  - type: object
    properties:
      meta:
        type: object
      model:
        description: The name of the class, such as PointLens or BinaryLens.
        type: string
      parameters:
        description: The parameters that the model was given. Epochs count from the setting t_ref.
        type: object
        additionalProperties:
          anyOf:
            - type: number
            - tag: "tag:stsci.edu:asdf/unit/quantity-1.*"
      settings:
        description: What shapes the light curve and is never fitted. An unset one is left out.
        type: object
        properties:
          time_system:
            type: string
          t_ref:
            type: number
          rtol:
            type: number
          coords:
            tag: "tag:astropy.org:astropy/coordinates/skycoord-1.*"
          observer:
            anyOf:
              - tag: "tag:astropy.org:astropy/coordinates/earthlocation-1.*"
              - tag: "asdf://mulens_astropy/tags/ephemeris-1.*"
          limb_darkening:
            tag: "asdf://mulens_astropy/tags/limb_darkening-1.*"
          method:
            anyOf:
              - tag: "asdf://mulens_astropy/tags/method_schedule-1.*"
              - $ref: asdf://mulens_astropy/schemas/method-1.0.0
        required: [time_system, t_ref, rtol, method]
    required: [model, parameters, settings]
...
