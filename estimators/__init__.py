"""The statistics of pilot-item calibration: arrays in, arrays out.

``paper`` has a file for each of the paper's methods, ``parts`` what the methods share, and
``kernels`` the compiled loops. Everywhere, logit P = a * theta + d and parameters are ordered
(a, d). This import name is internal: users import from ``simstudy``.
"""
