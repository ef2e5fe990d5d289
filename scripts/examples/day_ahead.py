"""A day-ahead schedule with ramp limits that survives the loss of line 1-2 in every period."""

import pandas as pd

import ceed_grid as cg

ramps = pd.DataFrame({"name": ["G1", "G2"], "ramp_up_mw": [4, 3], "ramp_down_mw": [4, 3]})
profile = pd.DataFrame({"hour": range(0, 24, 4), "demand_mw": [190, 205, 260, 270, 283, 230]})

schedule = cg.schedule(cg.load_case("ieee30", units=ramps), profile, outages="1-2")
print(schedule.table.round(1).to_string(index=False))
print(f"Verified: {schedule.verified}. Security adds {schedule.security['price']['cost']:.0f} $ to the day's cost.")
