"""What the manual charges for a limit that is passed. A limit is a kind, a place and an excess, as checks gives it."""

OPTIONS = {"line": "branch", "switch": "branch"}


def price(system, kind):
    """None if the limit is hard."""
    return system.voll if kind == "unserved" else system.soft.get(OPTIONS.get(kind, kind))


def hard(system, limits):
    return [limit for limit in limits if price(system, limit[0]) is None]


def measure(system, kind, place):
    """The excess over a rating is a share of it, and its price is for each MVA."""
    if kind == "line":
        factor = 1.0 if place.outage == "intact" else system.emergency_rating or 1.0
        return system.lines[place.element].rating_mw * factor
    return system.lines[place.element].switch_mw if kind == "switch" else 1.0


def amounts(system, limits):
    """Of the priced limits, by kind and place."""
    priced = [limit for limit in limits if price(system, limit[0]) is not None]
    return {(kind, place): excess * measure(system, kind, place) for kind, place, excess in priced}


def per_hour(system, passed):
    """By kind, element and period. Each pays once, for its worst amount before or after any outage."""
    charges = {}
    for (kind, place), amount in passed.items():
        key = kind, place.element, place.t
        charges[key] = max(charges.get(key, 0.0), price(system, kind) * amount)
    return charges


def total(system, passed):
    return sum(system.hours[t] * charge for (_, _, t), charge in per_hour(system, passed).items())
