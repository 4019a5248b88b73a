"""The data generator and the truth of one small scenario."""

from support import study

from simstudy.simulate.generate import DataGenerator
from simstudy.store.folder import Folder


def generator_of(**design):
    loaded = study("unused", design)
    (scenario,) = loaded.requested
    return DataGenerator(loaded.inputs, scenario)


def truth_of(run, **levels):
    """The true values that a run's summary uses, for the one scenario with these levels."""
    folder = Folder(run.path)
    (scenario,) = (one for one in folder.requested if all(one[k] == levels[k] for k in levels))
    return folder.pool(scenario)[0].parameters
