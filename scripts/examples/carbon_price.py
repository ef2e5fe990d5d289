"""How a carbon price moves the dispatch of your own pandapower net."""

import pandapower.networks
import pandas as pd

import ceed_grid as cg

net = pandapower.networks.case9()  # or pandapower.from_json("my_net.json")
# Limits and costs come from the net. The table adds tonnes of CO2 for each MWh.
units = pd.DataFrame({"bus": [0, 1, 2], "name": ["gas", "lignite", "coal"], "co2_rate": [0.37, 1.1, 0.85]})

table = cg.sweep(cg.load_case(net, units=units), vary={"price_co2": "0:60:20"})
print(table[["price_co2", "status", "verified", "cost", "co2", "p_mw_gas", "p_mw_lignite"]].to_string(index=False))
