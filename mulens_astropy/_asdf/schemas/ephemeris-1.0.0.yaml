%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/ephemeris-1.0.0
title: The path of a spacecraft
type: object
properties:
  name:
    type: [string, "null"]
  jd_tdb:
    description: The n full Julian dates, in TDB.
    tag: "tag:stsci.edu:asdf/core/ndarray-1.*"
    ndim: 1
  xyz_au:
    description: The (n, 3) geometric positions relative to the geocentre, along the ICRS axes.
    tag: "tag:stsci.edu:asdf/core/ndarray-1.*"
    ndim: 2
required: [name, jd_tdb, xyz_au]
additionalProperties: false
...
