%YAML 1.1
---
id: asdf://mulens_astropy/manifests/mulens_astropy-1.0.0
extension_uri: asdf://mulens_astropy/extensions/mulens_astropy-1.0.0
title: Models of gravitational microlensing events
tags:
  - tag_uri: asdf://mulens_astropy/tags/lens-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/lens-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/blend-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/blend-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/magnitude-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/magnitude-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/compound-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/compound-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/limb_darkening-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/limb_darkening-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/ephemeris-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/ephemeris-1.0.0
  - tag_uri: asdf://mulens_astropy/tags/method_schedule-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/method_schedule-1.0.0
...
