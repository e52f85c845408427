"""The stages of `find_solutions`. They know the kinds of model only through `forms`.

===============  ==================================================================================
Stage            Job
===============  ==================================================================================
``inputs``       check the user's arguments
``preparing``    find the event, and fit a point lens and the noise
``racing``       seed each family and effect, and race the seeds on binned data
``refining``     choose the finalists, with their twins
``posterior``    clean the data about the best of them, and set the priors
``polishing``    fit each finalist and its noise under the posterior, and measure its evidence
``scoring``      turn the evidence into probabilities
``checking``     test whether the best model is adequate, and raise flags
``reporting``    make the result's events and tables, with the sentences of ``wording``
===============  ==================================================================================

===============  ==================================================================================
They share       For
===============  ==================================================================================
``forms``        the classes in which families and effects are declared
``space``        the models' settings and bounds, and their magnifications
``priors``       the default priors
``photometry``   all datasets as flat arrays, and their residuals about a model
``peak``         where the event is
``anomalies``    runs of residuals of one sign
``binning``      a short light curve that keeps the anomalies
``coordinates``  the coordinates in which a model is fitted
``fitting``      the trust-region fit, and the selection of distinct fits
``candidates``   the fits in hand, ranked
``running``      executors and the time limit
===============  ==================================================================================
"""
