%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/dataset-1.0.0
title: The measurements of one telescope
type: object
properties:
  kind:
    description: The name of the class.
    enum: [MulensData, AstrometryData]
  table:
    description: |
      All the columns. The first, time, holds day numbers in the time system of meta. A name that a
      table cannot hold is percent-encoded, after the prefix "percent-encoded:". A logarithmic unit
      is in its column's meta, as mulens_astropy_unit.
  meta:
    description: The settings, such as name, band, observer and zero_point, and anything else.
    type: object
    properties:
      time_system:
        type: string
    required: [time_system]
required: [kind, table, meta]
...
