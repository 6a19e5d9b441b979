"""Egret's tight model of a pglib-uc day on HiGHS, as a process that imports nothing of ours.

Usage: python benchmarks/egret_day.py DAY.json GAP. Its last line is the cost and the bound.
"""

import sys
import tempfile

import highspy
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

if __name__ == "__main__":
    data = create_ModelData(sys.argv[1])
    model = create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", float(sys.argv[2]))
    # An LP file is faster than Pyomo's own interface to HiGHS.
    with tempfile.TemporaryDirectory() as folder:
        highs.readModel(model.write(f"{folder}/model.lp")[0])
    highs.run()
    print(highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound)
