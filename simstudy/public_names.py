"""The public API: each name that ``simstudy`` offers, and the module that holds it."""

HOMES = {
    "Candidates": "simstudy.simulate.routing",
    "Estimate": "estimators.estimate",
    "InputError": "simstudy.errors",
    "ItemModel": "estimators.models.base",
    "PilotSample": "estimators.sample",
    "Run": "simstudy.run",
    "Study": "simstudy.design.study",
    "calibrate": "simstudy.calibration.pilot_items",
    "check_estimator": "estimators.checks",
    "check_runs": "simstudy.run",
    "declare": "estimators.contract",
    "fit_bank": "simstudy.calibration.bank_fitting",
    "get_estimator": "simstudy.user_code.entry",
    "load_study": "simstudy.design.load",
    "merge_runs": "simstudy.workflow",
    "open_run": "simstudy.run",
    "plan_study": "simstudy.engine.plan",
    "run_study": "simstudy.workflow",
    "solve_n_pilot": "simstudy.solve",
    "uses_draws": "estimators.contract",
}
