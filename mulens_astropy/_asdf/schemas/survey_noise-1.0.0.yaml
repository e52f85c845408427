%YAML 1.1
---
$schema: http://stsci.edu/schemas/asdf/asdf-schema-1.1.0
id: asdf://mulens_astropy/schemas/survey_noise-1.0.0
title: A dataset's error scale, floors, correlated noise and outliers
description: The keywords of SurveyNoise. Floors are in magnitudes.
type: object
additionalProperties:
  type: number
required: [scale, floor, short_term, short_term_floor, long_term, season_step, outlier_fraction]
...
