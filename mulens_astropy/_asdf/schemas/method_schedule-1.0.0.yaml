%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/method_schedule-1.0.0
title: Magnification methods for windows of time
type: object
properties:
  windows:
    type: array
    items:
      description: The method serves start <= time < stop.
      type: object
      properties:
        start:
          $ref: "#/definitions/time"
        stop:
          $ref: "#/definitions/time"
        method:
          $ref: asdf://mulens_astropy/schemas/method-1.0.0
      required: [start, stop, method]
      additionalProperties: false
  default:
    $ref: asdf://mulens_astropy/schemas/method-1.0.0
required: [windows, default]
additionalProperties: false
definitions:
  time:
    description: A day number in the model's time system, or the Julian date jd1 + jd2 in a scale.
    anyOf:
      - type: number
      - type: object
        properties:
          jd1:
            type: number
          jd2:
            type: number
          scale:
            type: string
        required: [jd1, jd2, scale]
        additionalProperties: false
...
