"""An adaptive test in catsim, kept as a speed baseline. It needs only catsim 0.21.

scripts/benchmark.py writes the files in FOLDER, and reads estimates.csv and the last line printed.

python adaptive_test.py FOLDER TEST_LENGTH
"""

import os
import sys
import time

import numpy as np
from catsim.estimation import NumericalSearchEstimator
from catsim.initialization import FixedPointInitializer
from catsim.item_bank import ItemBank
from catsim.selection import MaxInfoSelector
from catsim.simulation import Simulator
from catsim.stopping import TestLengthStopper

os.chdir(sys.argv[1])
a, d, g = np.loadtxt("bank.csv", delimiter=",", skiprows=1).T
bank = np.column_stack([a, -d / a, g, np.ones(len(a))])
abilities, eaps, *taken = np.loadtxt("examinees.csv", delimiter=",", skiprows=1).T
rules = FixedPointInitializer(0), MaxInfoSelector(), NumericalSearchEstimator()
stopper = TestLengthStopper(max_items=int(sys.argv[2]))

Simulator(ItemBank(bank), abilities[:2]).simulate(*rules, stopper)  # loads the libraries
simulator, started = Simulator(ItemBank(bank), abilities), time.process_time()
simulator.simulate(*rules, stopper)
seconds = time.process_time() - started

# catsim's interim estimate is not the EAP, so its choices are compared at simstudy's last step.
unused = ItemBank(bank)
choices = [
    MaxInfoSelector().select(item_bank=unused, administered_items=list(items), est_theta=eap)
    for eap, items in zip(eaps, np.transpose(taken).astype(int), strict=True)
]
table = np.column_stack([simulator.latest_estimations, choices])
np.savetxt("estimates.csv", table, delimiter=",", header="ability,last_item", comments="")
print(seconds)
