"""What PyPSA, MATPOWER and people call our columns and tables. Letter case and punctuation do not count.

Other names for a required column are its `aliases` in the schema. Those here may also head a column of the user's own,
so each is named in a warning, whether it is read or not.
"""

from collections.abc import Mapping

# Names that mean just what an optional column of ours means. They are read in its absence.
SYNONYMS = {
    "hours": ("weight", "weights", "weighting", "weightings", "snapshot_weightings", "objective", "duration"),
    "efficiency": ("round_trip_efficiency", "round_trip_eff", "rte"),
    "cost": ("marginal_cost", "variable_cost"),
    "cyclic": ("cyclic_state_of_charge", "e_cyclic"),
}

# In a file's name these are as plain, though over a column of a table they are not.
SERIES_SYNONYMS = {"fixed_mw": ("p_set", "load", "demand"), "limit": ("s_nom", "rating")}

# Names that may mean a column of ours, or the same thing in another unit. They are never read.
LOOKALIKES = {
    "name": ("id", "generator"),
    "bus": ("zone", "region", "area", "location"),
    "cost_intercept": ("cost", "srmc", "mc", "price"),
    "cost_slope": ("slope", "quadratic"),
    "p_max": ("p_nom", "capacity", "power", "max_mw", "max_output", "availability", "limit", "ntc"),
    "p_min": ("minimum", "min_mw", "min_output", "min_p_mw", "min_load", "min_gen", "min_stable", "must_run"),
    "firm": ("owner", "company", "operator", "genco", "utility", "player", "portfolio"),
    "strategic": ("fringe", "price_taker", "price_maker", "competitive"),
    "fixed_cost": ("no_load", "stand_by_cost"),
    "contract_mw": ("contract", "forward", "hedge"),
    "contract_price": ("strike", "forward_price"),
    "bid_min": ("min_bid", "bid_floor"),
    "bid_max": ("max_bid", "bid_cap", "offer_cap"),
    "price_intercept": ("intercept", "willingness_to_pay", "wtp", "choke_price"),
    "price_slope": ("slope",),
    "q_max": ("p_max", "max_mw", "max_demand", "max_load", "max_quantity"),
    "fixed_mw": ("p_set", "p_mw", "pd", "load", "demand"),
    "reactance": ("x", "susceptance"),
    "limit": ("rating", "rate_a", "capacity", "s_nom", "s_max", "flowlimit", "linelimit", "max_flow", "p_max", "ntc"),
    "reverse_limit": ("reverse", "backward", "min_flow", "p_min"),
    "shift_degrees": ("shift", "phase_shift"),
    "factor": ("ptdf",),
    "unit": ("plant", "station"),
    "ramp_down": ("ramp_limit_down", "down_ramp"),
    "emission_rate": ("emission", "co2", "carbon"),
    "hours": ("weight", "duration", "length", "minutes", "hrs", "days", "probability", "resolution", "dt"),
    "energy_max": ("e_nom", "e_max", "max_hours", "duration", "energy", "mwh"),
    "charge_max": ("max_charge", "charge_rate", "charge_power", "charging_power", "pump", "p_min"),
    "efficiency": ("eff", "eta", "round_trip", "loss"),
    "energy_start": ("initial", "init", "start", "soc", "soc0", "state_of_charge", "e0"),
    "energy_end": ("final", "end", "terminal", "target"),
    "energy_min": ("min_soc", "soc_min", "e_min", "min_energy", "min_level", "depth_of_discharge"),
    "cost": ("vom", "hurdle", "wheeling", "tariff"),
    "standing_loss": ("self_discharge", "leakage", "decay"),
    "spill_max": ("spill", "max_spill"),
}

_IN_SERVICE = {"every row is in service, so delete those that are not": ("active", "status", "in_service", "enabled")}
_EXPANSION = {"capacities are fixed": ("p_nom_extendable", "s_nom_extendable", "e_nom_extendable")}
_PER_UNIT = {"bounds are in MW": ("p_max_pu", "p_min_pu", "s_max_pu", "e_max_pu", "e_min_pu")}
_RAMPS = {"only generators have ramps": ("ramp", "ramp_down", "ramp_limit_up", "ramp_limit_down")}
_ASSETS = _IN_SERVICE | _EXPANSION | _PER_UNIT

# Names of what a table cannot hold, under the reason.
NOT_MODELLED: dict[str, Mapping[str, tuple[str, ...]]] = {
    "generators": {
        **_ASSETS,
        "units are not committed": ("committable", "start_up_cost", "shut_down_cost", "min_up_time", "min_down_time"),
        "put it into cost_intercept": ("vom", "fuel_cost"),
        "put it into p_max": ("availability", "capacity_factor"),
        "put it into cost_slope, which is twice that": ("marginal_cost_quadratic",),
        "to fix an output, set p_min and p_max": ("p_set",),
        "a limit on energy needs a row of storage": ("energy_max", "e_sum_max", "e_sum_min"),
    },
    "demands": {
        **_IN_SERVICE,
        "demands take prices as given, and belong to no firm": ("strategic", "firm", "contract_mw", "contract_price"),
        "give price_intercept and price_slope, or --elasticity": ("elasticity",),
        "fixed load is shed at the setting price_cap": ("voll", "value_of_lost_load", "price_cap"),
        "for a least demand, add a row with fixed_mw": ("q_min", "p_min"),
    },
    "lines": {
        **_ASSETS,
        "lines have no losses or costs, though links do": ("loss", "losses", "loss_factor", "efficiency", "cost"),
        "put it into the reactance": ("tap_ratio", "num_parallel"),
        "it needs format_version = 2": ("reverse_limit",),
    },
    "storage": {
        **_ASSETS,
        **_RAMPS,
        "efficiency is that of the round trip": ("efficiency_dispatch", "discharge_efficiency", "efficiency_discharge"),
        "a store holds no contracts": ("contract_mw", "contract_price"),
    },
    "links": {
        **_ASSETS,
        **_RAMPS,
        "the operator runs every link": ("strategic", "firm"),
        "a link has two ends": ("bus2", "efficiency2"),
        "the most flow backwards is minus p_min": ("reverse_limit",),
    },
    "periods": {
        "it is a setting, which holds in every period": ("carbon_price", "price_cap", "price_floor"),
        "what varies goes in a series, such as demands-fixed_mw": ("load", "demand", "fixed_mw", "price_intercept"),
    },
    "owners": {"each unit has one owner": ("share", "stake", "ownership")},
}

# Other names for a table. In the name of a series they are read, as in loads-p_set.
TABLE_SYNONYMS = {
    "generators": ("generator", "gen", "gens", "units", "plants", "power_plants"),
    "demands": ("demand", "load", "loads"),
    "lines": ("line", "branch", "branches", "transformers"),
    "buses": ("bus", "nodes", "zones"),
    "flowgates": ("interfaces",),
    "shift_factors": ("ptdf", "ptdfs"),
    "rights": ("ftr", "ftrs", "transmission_rights"),
    "periods": ("snapshots", "snapshot_weightings", "timesteps", "hours"),
    "storage": ("storage_units", "stores", "battery", "batteries", "reservoirs"),
    "links": ("link", "interconnectors", "dc_lines", "hvdc"),
}
