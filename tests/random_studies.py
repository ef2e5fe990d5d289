"""Small random AC studies, each with a few features drawn from all that `--prove` covers."""

from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd

from ceed_grid.model import limits

_MORE_FEATURES = 3


@dataclass
class Drawn:
    net: object
    options: dict
    profile: pd.DataFrame | None
    features: list[str]


def draw(seed, room=0.0, features=None):
    """With `room`, the same study has each limit moved out by that share of the replay's tolerance."""
    generator = np.random.default_rng(seed)
    others = generator.choice(FEATURES, generator.integers(_MORE_FEATURES + 1), replace=False)
    chosen = {FEATURES[seed % len(FEATURES)], *others} if features is None else features
    return _Builder(generator, room, [name for name in FEATURES if name in chosen]).drawn()


class _Builder:
    """Powers are written for a net of about 100 MW, and multiplied by `size`."""

    def __init__(self, generator, room, features):
        self.generator, self.between, self.room, self.features = generator, generator.uniform, room, features
        self.size = 0.05 if "tiny_feeder" in features else 1.0
        self.net = pp.create_empty_network(sn_mva=self.pick([1.0, 10.0, 100.0]))
        self.options, self.units, self.controls, self.freed, self.profile = {}, [], [], set(), None
        self.ring = [self.bus() for _ in range(generator.integers(3, 6))]
        for first, second in zip(self.ring, np.roll(self.ring, -1), strict=True):
            self.line(first, second)
        self.unit("ext_grid", self.ring[0], 0, 150, controllable=self.chance(0.7))
        self.cheap = self.unit("gen", self.ring[1], 5, self.between(50, 80), price=self.between(8, 15))
        self.other = self.unit(self.pick(["gen", "sgen"]), self.any_bus(), 5, self.between(40, 70))
        for bus in (self.ring[0], self.ring[2], self.ring[-1]):
            self.load(bus, self.between(22, 36))
        for name in features:
            getattr(self, f"with_{name}")()

    def drawn(self):
        options = self.options | {"units": pd.DataFrame(self.units)}
        if self.freed:
            options["controls"] = ",".join(sorted(self.freed))
        elif self.controls:
            options["controls"] = pd.DataFrame(self.controls, columns=["kind", "element", "min", "max", "step"])
        return Drawn(self.net, options, self.profile, self.features)

    def chance(self, probability):
        return bool(self.generator.random() < probability)

    def pick(self, choices):
        return choices[self.generator.integers(len(choices))]

    def any_bus(self):
        return self.pick(self.ring)

    def any_unit(self):
        return self.pick(self.units[:3])

    def span(self, low, high, tolerance):
        return low * self.size - self.room * tolerance, high * self.size + self.room * tolerance

    def ranges(self, low_mw, high_mw, mvar):
        least_mw, most_mw = self.span(low_mw, high_mw, limits.POWER_TOLERANCE_MW)
        p_mw = least_mw * bool(low_mw), most_mw  # a minimum below zero would make it another kind of unit
        q_mvar = self.span(-mvar, mvar, limits.REACTIVE_TOLERANCE_MVAR)
        return dict(zip(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), (*p_mw, *q_mvar), strict=True))

    def points(self, mw, values, moved=0.0):
        pairs = zip(mw, values, strict=True)
        return ";".join(f"{x * self.size:.12f}:{y * self.size + moved:.12f}" for x, y in pairs)

    @property
    def percent(self):
        return 100 * (1 + self.room * limits.FLOW_TOLERANCE)

    def ka(self, mva):
        return mva * self.size / 110 / np.sqrt(3)

    def bus(self, kv=110):
        room_pu = self.room * limits.VOLTAGE_TOLERANCE_PU
        low, high = self.between(0.93, 0.97) - room_pu, self.between(1.04, 1.07) + room_pu
        return int(pp.create_bus(self.net, kv, min_vm_pu=low, max_vm_pu=high, zone=1 + len(self.net.bus) % 2))

    def line(self, first, second):
        by_km = self.between(0.05, 0.15) / self.size, 0.38 / self.size, 9 * self.size
        more = {"max_loading_percent": self.percent, "parallel": self.pick([1, 1, 1, 2])}
        return pp.create_line_from_parameters(
            self.net, first, second, self.between(8, 40), *by_km, self.ka(120), **more
        )

    def load(self, bus, p_mw):
        pp.create_load(self.net, bus, p_mw * self.size, p_mw * self.size * self.between(0, 0.35))

    def unit(self, table, bus, low_mw, high_mw, price=None, controllable=True, **more):
        name, size = f"U{len(self.units)}", self.size
        more |= self.ranges(low_mw, high_mw, self.between(40, 80) if table == "ext_grid" else self.between(10, 30))
        at = {"p_mw": (low_mw + high_mw) / 2 * size} if table != "ext_grid" else {}
        at |= {"vm_pu": 1.02} if table != "sgen" else {}
        index = getattr(pp, f"create_{table}")(self.net, bus, name=name, controllable=controllable, **at, **more)
        row = {"name": name, "element": table, "element_index": index, "group": self.pick("ab")}
        row |= {"cost_c0": self.between(0, 50) * size, "cost_c1": price or self.between(20, 45)}
        row |= {"cost_c2": self.between(0.01, 0.15) / size, "nox_c0": size, "nox_c2": self.between(1, 4) / 1e3 / size}
        self.units.append(row | {"nox_c1": 1.0 if price else self.between(0.1, 0.4)})
        return self.units[-1]

    def tap(self, sides):
        kind = self.pick(["Ratio", "Ratio", "Ideal", "cross", "Symmetrical"])
        tap = {"tap_side": self.pick(sides), "tap_neutral": 0, "tap_pos": self.pick([-1, 0, 2]), "tap_min": -3}
        tap |= {"tap_max": self.pick([2, 4]), "tap_changer_type": "Ratio" if kind == "cross" else kind}
        degree = {"Ratio": 0.0, "Ideal": 0.8, "cross": self.pick([60.0, 90.0]), "Symmetrical": 90.0}[kind]
        return tap | {"tap_step_degree": degree, "tap_step_percent": np.nan if kind == "Ideal" else 1.25}

    def trafo(self, hv, lv, count=1, **more):
        kv = self.net.bus.at[lv, "vn_kv"] * self.pick([1.0, 1.02])
        more |= self.tap(["hv", "lv"]) | {"max_loading_percent": self.percent}
        for _ in range(count):
            mva = self.between(30, 60) * self.size
            index = pp.create_transformer_from_parameters(
                self.net, hv, lv, mva, 110, kv, 0.4, 11, 20 * self.size, 0.1, **more
            )
        return index

    def feeder(self, **more):
        self.load(bus := self.bus(20), self.between(5, 15))
        return self.trafo(self.any_bus(), bus, **more)

    def limit_angle(self, table, index, least, most):
        room = self.room * limits.ANGLE_TOLERANCE_DEGREE
        self.net[table].loc[index, ["min_angle_degree", "max_angle_degree"]] = least - room, most + room

    def periods(self):
        if self.profile is None:
            count, minutes = self.pick([2, 3]), self.pick([15, 60, 120])
            demand_mw = self.net.load["p_mw"].sum() * self.generator.permutation([0.7, 0.9, 1.1])[:count]
            time = pd.date_range("2030-01-01", periods=count, freq=f"{minutes}min")
            self.profile, self.hours = pd.DataFrame({"time": time, "demand_mw": demand_mw}), minutes / 60
        return len(self.profile)

    def soften(self, kind, price):
        self.options.setdefault("soft", {})[kind] = price

    def cap(self, name, per_hour):
        most = per_hour * self.size * (1 if self.profile is None else self.hours * len(self.profile))
        self.options.setdefault("caps", {})[name] = most * (1 + self.room * limits.CAP_TOLERANCE)

    # The network

    def with_tiny_feeder(self):
        """See `size`."""

    def with_current_limit(self):
        self.net.line.loc[[0, 1], "max_i_ka"] = self.ka(self.between(12, 30, 2))

    def with_mva_limit(self):
        self.with_current_limit()
        self.options["flow_limit"] = "mva"

    def with_rated_switch(self):
        pp.create_switch(self.net, self.ring[1], 0, "l", in_ka=self.ka(self.between(12, 30)) * self.percent / 100)
        trafo = self.feeder()
        pp.create_switch(self.net, self.net.trafo.at[trafo, "hv_bus"], trafo, "t", in_ka=self.ka(17))

    def with_bus_switch(self):
        self.load(bus := self.bus(), 5)
        more = self.pick([{}, {"z_ohm": 0.5 / self.size, "in_ka": self.ka(40)}])
        pp.create_switch(self.net, self.ring[2], bus, "b", **more)
        self.line(self.ring[2], bus)  # a loop on one bus, if the switch fuses the two

    def with_open_line(self):
        far = self.pick([self.ring[2], self.bus()])
        line = self.line(self.ring[0], far)
        if far in self.ring:
            pp.create_switch(self.net, self.pick([self.ring[0], far]), line, "l", closed=False)
        else:
            self.net.bus.at[far, "in_service"] = False
        if self.chance(0.5):
            self.limit_angle("line", line, 1.0, 20.0)

    def with_angle_limit(self):
        edge = self.between(0.3, 1.5)
        spans = [(-edge, edge), (-edge, np.inf), (-edge, 40.0), (-edge, -edge + 0.01), (-np.inf, -edge), (-edge, 175.0)]
        self.limit_angle("line", 0, *self.pick(spans))

    def with_shift_of_150(self):
        trafo = self.feeder(shift_degree=self.pick([150.0, -150.0, 30.0]))
        if self.chance(0.5):
            shift = self.net.trafo.at[trafo, "shift_degree"]
            self.limit_angle("trafo", trafo, shift - 3, shift + self.pick([4, 60]))

    def with_free_tap(self):
        self.feeder()
        self.freed.add("taps")

    def with_tap_in_a_loop(self):
        self.trafo(self.ring[1], self.ring[2])
        self.freed.add("taps")

    def with_twin_taps(self):
        self.feeder(count=2)
        self.freed.add("taps")

    def with_trafo3w(self):
        mv, lv = self.bus(20), self.bus(10)
        more = self.tap(["hv", "mv", "lv"]) | {"max_loading_percent": self.percent}
        more["tap_at_star_point"] = self.chance(0.6) and more["tap_changer_type"] != "Ideal"  # runpp fails on both
        figures = *np.array([40, 25, 15]) * self.size, 10, 11, 12, 0.3, 0.3, 0.3, 20 * self.size, 0.1
        index = pp.create_transformer3w_from_parameters(
            self.net, self.any_bus(), mv, lv, 110, 20, 10, *figures, shift_lv_degree=self.pick([0, 150]), **more
        )
        self.load(lv, self.between(3, 10))
        self.unit("sgen", mv, 0, 35, price=12)
        if self.chance(0.2):
            pp.create_switch(self.net, lv, index, "t3", closed=False)
            self.net.load.at[self.net.load.index[-1], "in_service"] = False

    def with_trafo3w_tap(self):
        self.with_trafo3w()
        self.freed.add("taps")

    def with_free_shunt(self):
        power = self.between([-5, 0], [3, 0.2]) * self.size
        pp.create_shunt(self.net, self.any_bus(), *power, step=self.pick([0, 1]), max_step=3)
        self.freed.add("shunts")

    def with_controls_table(self):
        """It counts only where no tap or shunt of the net's own is freed."""
        self.load(bus := self.bus(), 8)
        self.line(bus, self.ring[2])
        line = self.line(self.ring[0], bus)
        self.net.line.at[line, "parallel"] = 1
        element = self.pick([f"trafo:{self.trafo(self.ring[1], bus)}", f"line:{line}"])
        self.net.trafo.loc[self.net.trafo.index[-1], "tap_pos"] = 0
        rows = [
            ("ratio", element, *self.pick([(0.96, 1.04, np.nan), (0.96, 1.04, 0.02), (1.01, 1.01, np.nan)])),
            ("shift", element, -self.between(0, 4), self.between(0.5, 4), np.nan),
            ("shunt", str(bus), -4 * self.size, 12 * self.size, self.pick([np.nan, 4 * self.size])),
        ]
        self.controls += [rows[k] for k in self.generator.permutation(3)[: self.pick([1, 2, 3])]]

    def with_wards(self):
        power = self.between(0, 3, 4) * self.size
        pp.create_xward(self.net, self.any_bus(), *power, 2 / self.size, 30 / self.size, self.between(1, 1.04))
        pp.create_ward(self.net, self.any_bus(), *self.between(-1, 3, 4) * self.size)
        pp.create_motor(self.net, self.any_bus(), 2 * self.size, 0.9)

    def with_impedance(self):
        more = {"rtf_pu": 0.012, "xtf_pu": self.pick([0.05, 0.055]), "bf_pu": 0.01, "max_loading_percent": self.percent}
        pp.create_impedance(self.net, self.ring[1], self.ring[2], 0.01, 0.05, 40 * self.size, **more)

    def with_negative_resistance(self):
        self.net.line.loc[1, "r_ohm_per_km"] *= -0.5

    def with_several_grids(self):
        bus, table = self.any_bus(), self.pick(["ext_grid", "ext_grid", "gen"])
        self.unit(table, bus, -20, 80, controllable=table == "gen" or self.chance(0.5))
        if self.chance(0.6):
            self.units[0]["held_angle_degree"] = 10.0
            self.units[-1]["held_angle_degree"] = 10.0 + self.between(-1, 1) * (bus != self.ring[0])

    def with_island(self):
        first, second = self.bus(), self.bus()
        self.line(first, second)
        self.load(second, 20)
        self.unit("ext_grid", first, 0, 60, va_degree=self.between(-170, 170))
        self.unit("gen", second, 0, 15)

    def with_fixed_voltages(self):
        self.options["fixed_voltages"] = True

    def with_interface(self):
        branches, most = self.pick(["-line:0;line:1", "area:2", "line:1"]), self.between(5, 25)
        low, high = self.span(-most, most, limits.INTERFACE_TOLERANCE_MW)
        row = {"name": "cut", "branches": branches, "min_mw": self.pick([low, np.nan]), "max_mw": high}
        self.options["interfaces"] = pd.DataFrame([row])

    def with_outages(self):
        self.options["outages"] = self.pick(["line:0", "line:1,unit:U1"])

    # Sources and controls

    def with_shared_bus(self):
        self.unit("gen", self.pick(self.ring[:2]), 0, 30)

    def with_fixed_unit(self):
        self.unit("gen", self.ring[2], 10, 10, controllable=False)
        self.net.gen.loc[self.net.gen.index[-1], ["min_p_mw", "max_p_mw"]] = 10 * self.size

    def with_capability_curve(self):
        room = self.room * limits.REACTIVE_TOLERANCE_MVAR
        for unit in (self.cheap, self.other)[: self.pick([1, 2])]:
            unit["q_max_points"] = self.points([0, 30, 80], self.pick([[12, 10, -2], [15, 2, 1]]), room)
            unit["q_min_points"] = self.points([0, 40, 80], [-12, -10, -4], -room)

    def with_tied_unit(self):
        unit, slope = self.pick([self.cheap, self.other]), self.between(-0.15, 0.25)
        unit["q_min_points"] = unit["q_max_points"] = self.points([0, 80], [0, 80 * slope])

    def with_pinched_unit(self):
        self.cheap |= {"q_min_points": self.points([0, 80], [-5, 12]), "q_max_points": self.points([0, 80], [25, 14])}
        self.cheap["q_max_mvar"] = 4 * self.size + self.room * limits.REACTIVE_TOLERANCE_MVAR

    def with_q_cost(self):
        self.any_unit().update(q_cost_c1=self.between(-1, 1), q_cost_c2=self.pick([0, 0.2]) / self.size)
        self.unit("gen", self.any_bus(), 0, 20)["q_cost_points"] = self.points([-30, 0, 30], [40, 0, 25])

    def with_unlimited_q(self):
        sides = self.pick([["min_q_mvar", "max_q_mvar"], ["max_q_mvar"]])
        self.net[self.pick(["ext_grid", "gen"])].loc[0, sides] = np.nan

    def with_dc_line(self):
        more = {"max_p_mw": self.span(0, self.between(10, 30), limits.POWER_TOLERANCE_MW)[1]}
        for side in ("from", "to"):
            more |= {f"min_q_{side}_mvar": -8 * self.size, f"max_q_{side}_mvar": 8 * self.size}
        losses = self.pick([0.0, 3.0, 8.0]), self.pick([0.0, 0.5, 0.5]) * self.size
        own_mw = self.pick([-5, 0, 0, 5]) * self.size
        pp.create_dcline(self.net, self.ring[1], self.ring[2], own_mw, *losses, 1.02, 1.02, **more)

    def with_controllable_load(self):
        more = self.ranges(2, 20, 3)
        more = more if self.chance(0.5) else {name: x for name, x in more.items() if "_p_" in name}
        index = pp.create_load(self.net, self.any_bus(), 10 * self.size, 2 * self.size, controllable=True, **more)
        pp.create_poly_cost(self.net, index, "load", -self.pick([30, 400]), cp2_eur_per_mw2=0.2 / self.size)

    # Curves

    def with_convex_pieces(self):
        self.cheap |= dict.fromkeys(("cost_c0", "cost_c1", "cost_c2"), np.nan)
        self.cheap["cost_points"] = self.points([0, 20, 45, 80], np.cumsum([30, 200, 25 * self.between(15, 30), 1700]))

    def with_nonconvex_pieces(self):
        self.other |= dict.fromkeys(("cost_c0", "cost_c1", "cost_c2"), np.nan)
        self.other["cost_points"] = self.points([0, 15, 30, 70], np.cumsum([30, 600, self.between(100, 300), 1500]))

    def with_cubic(self):
        self.units[0]["cost_c3"] = self.between(-4e-4, 2e-3) / self.size**2

    def with_concave(self):
        self.units[0]["cost_c2"] *= -0.5

    def with_exponential(self):
        for name in ("cost", "nox"):
            self.cheap |= {
                f"{name}_exp_scale": self.pick([2, 2, -0.2]) * self.size,
                f"{name}_exp_rate": 0.06 / self.size,
            }

    def with_valve_points(self):
        for unit in (self.cheap, self.any_unit()):
            unit |= {"valve_amplitude": self.between(20, 90) * self.size, "valve_origin_mw": 5 * self.size}
            unit["valve_frequency"] = self.between(0.08, 0.25) / self.size

    def with_zones(self):
        for unit in (self.units[0], self.cheap):
            first, second = self.between([8, 32], [18, 45])
            edges = (
                self.span(a, b, -limits.POWER_TOLERANCE_MW) for a, b in ((first, first + 12), (second, second + 22))
            )
            unit["zones"] = ";".join(f"{low:.9f}-{high:.9f}" for low, high in edges)

    # Rules over time

    def with_storage(self):
        self.periods()
        more = self.ranges(-12, 12, 3) | {"soc_percent": 50.0, "efficiency_percent": self.pick([100, 85])}
        more |= {"loss_per_h": self.pick([0, 0.02]), "gives_reserve": "reserve" in self.features}
        more |= {"initial_mwh": "cyclic"} if self.chance(0.3) else {}
        pp.create_storage(
            self.net, self.any_bus(), 0, self.between(4, 20) * self.hours * self.size, controllable=True, **more
        )

    def with_ramps(self):
        self.periods()
        ramp_mw = self.span(0, self.between(4, 12), limits.POWER_TOLERANCE_MW)[1] / self.hours
        self.cheap |= {"ramp_up_mw": ramp_mw, "ramp_down_mw": ramp_mw, "p_prev_mw": self.pick([np.nan, 30]) * self.size}

    def with_energy_limit(self):
        hours = self.periods() * self.hours
        least_mwh, most_mwh = self.span(15 * hours, self.between(20, 40) * hours, limits.ENERGY_TOLERANCE_MWH)
        self.cheap["max_energy_mwh"], self.other["min_energy_mwh"] = most_mwh, least_mwh

    def with_hourly_rates(self):
        count = self.periods()
        self.profile["cost_rate_U0"] = self.between(-10, 60, count)
        self.profile["nox_rate_U1"] = [np.nan, 0.3, 1.2][:count]

    def with_unit_off(self):
        count = self.periods()
        self.profile["available_U2"] = np.array([45, 0, 30][:count]) * self.size

    def with_reserve(self):
        for unit in (self.units[0], self.other):
            unit["ramp_up_mw"] = 60 * self.size
        required_mw = self.between(25, 45) * self.size - self.room * limits.RESERVE_TOLERANCE_MW
        self.options |= {"reserve": required_mw, "reserve_minutes": 10}

    # Objectives, caps and priced limits

    def with_emission_price(self):
        self.options["prices"] = {"nox": self.between(5, 40)}

    def with_combined(self):
        self.options |= {"objective": "combined", "weight": self.between(0.2, 0.8), "penalty_factor": 20.0}

    def with_cap(self):
        self.cap("nox", self.between(40, 70))

    def with_cap_on_a_part(self):
        self.cap(self.pick(["nox@area:2", f"nox@group:{self.cheap['group']}"]), self.between(25, 55))

    def with_cap_on_cost(self):
        self.cap("cost", self.between(2200, 3200))
        self.options.setdefault("objective", "nox")

    def with_voll(self):
        self.options["voll"] = self.pick([35.0, 500.0])
        self.net.line.loc[self.net.line.index[:3], "max_i_ka"] = self.ka(self.between(8, 30))

    def with_soft_branch(self):
        self.with_current_limit()
        self.soften("branch", self.pick([4.0, 200.0]))

    def with_soft_interface(self):
        self.with_interface()
        self.soften("interface", self.pick([4.0, 200.0]))

    def with_soft_reserve(self):
        self.with_reserve()
        self.soften("reserve", self.pick([4.0, 200.0]))

    def with_soft_surplus(self):
        pp.create_sgen(self.net, self.any_bus(), self.between(60, 110) * self.size)
        self.soften("surplus", self.pick([4.0, 200.0]))

    def with_soft_voltage(self):
        self.net.bus.loc[self.ring[2], "min_vm_pu"] = 1.035 - self.room * limits.VOLTAGE_TOLERANCE_PU
        self.soften("voltage", self.pick([2e3, 1e5]) * self.size)


FEATURES = [name.removeprefix("with_") for name in vars(_Builder) if name.startswith("with_")]
