"""An emissions cap, written once in Pyomo, reaches the clearing, every game and every solver.

Run it with `python examples/emissions_cap.py`.
"""

import pandas as pd
import pyomo.environ as pyo

import gridnash as gn

TONNES_PER_MWH = pd.Series({"G1": 0.95, "G2": 0.9, "G3": 0.0, "G4": 0.4, "G5": 0.4, "G6": 1.0})
CAP = 180.0  # tonnes an hour


def emissions_cap(m):
    m.emissions = pyo.Constraint(expr=sum(rate * m.dispatch[g] for g, rate in TONNES_PER_MWH.items()) <= CAP)


def main():
    case = gn.load("ieee30")
    outcomes, verdicts = {"no cap": gn.clear(case), "competitive": gn.clear(case, constraints=emissions_cap)}, {}
    for game in (
        gn.SupplyFunction(case, "intercept", constraints=emissions_cap),
        gn.Cournot(case, constraints=emissions_cap),
        gn.Monopoly(case, constraints=emissions_cap),
    ):
        result = gn.solve(game, method="diagonalization")
        outcomes[game.name], verdicts[game.name] = result.outcome, result.verdict

    # Each unit pays the cap's shadow price on its emissions, as it would for permits.
    rows = {
        name: {
            "verdict": verdicts.get(name, "-"),
            "price $/MWh": outcome.average_price,
            "emissions t/h": outcome.dispatch @ TONNES_PER_MWH,
            "permit $/t": outcome.constraint_prices.get("emissions", 0.0),
        }
        for name, outcome in outcomes.items()
    }
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
