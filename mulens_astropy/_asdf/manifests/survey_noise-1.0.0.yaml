%YAML 1.1
---
id: asdf://mulens_astropy/manifests/survey_noise-1.0.0
extension_uri: asdf://mulens_astropy/extensions/survey_noise-1.0.0
title: The noise of real photometry, as an option of an event
tags:
  - tag_uri: asdf://mulens_astropy/tags/survey_noise-1.0.0
    schema_uri: asdf://mulens_astropy/schemas/survey_noise-1.0.0
...
