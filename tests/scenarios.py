"""The data generator of one small scenario."""

from support import study

from simstudy.simulate.generate import DataGenerator


def generator_of(**design):
    loaded = study("unused", design)
    (scenario,) = loaded.requested
    return DataGenerator(loaded.inputs, scenario)
