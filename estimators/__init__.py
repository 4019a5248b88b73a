"""The statistics of pilot-item calibration: arrays in, arrays out.

``models`` holds the item models, ``scoring`` turns operational responses into abilities,
``fitting`` estimates item parameters, and ``methods`` builds the estimators from those.
``kernels`` holds the compiled loops. This import name is internal: users import from ``simstudy``.
"""
