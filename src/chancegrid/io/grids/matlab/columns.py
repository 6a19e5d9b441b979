"""MATPOWER's names for its columns, in the order in which its `idx_*` functions return them."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS_TYPES = _numbered("PQ PV REF NONE")
COST_MODELS = _numbered("PW_LINEAR POLYNOMIAL")
BUS = _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
BRANCH = _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
GEN = _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
COST = _numbered("MODEL STARTUP SHUTDOWN NCOST")
DC_LINE = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
)
# Version 2 added these. A solved case of version 1 has its results in their place.
LATER_BRANCH = _numbered("ANGMIN ANGMAX", 12)
LATER_GEN = _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)

INDEX_FUNCTIONS = {
    "idx_bus": BUS_TYPES | BUS | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": BRANCH
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | LATER_BRANCH
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": GEN | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22) | LATER_GEN,
    "idx_cost": COST_MODELS | COST | {"COST": 5},
}
