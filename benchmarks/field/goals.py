"""What the product must reach in each trial, untuned, beside the tuned yardstick."""


def limits(name, plain):
    """Each figure's (least, most)."""
    group, _, case = name.partition(": ")
    one = {"misled": (0, 0.01), "coverage": (0.88, 1)}
    if group == "detector":
        return one | {
            "error": (0, max(1.0, 0.7 * plain["error"])),
            "held": (1 - max((1 - plain["held"]) / 4, 0.02), 1),
            "misled": (0, max(0.01, plain["misled"] / 10)),
            "looks": (0, 0.2 if case == "as stated" else 0.6),
        }
    if group == "crowd":
        return {"held": (1 - max((1 - plain["held"]) / 2, 0.02), 1), "misled": (0, 0.02)}
    if group.startswith("walls"):
        held = 1 - max((1 - plain["held"]) / 2, 0.02)
        return one | {"held": (held, 1), "looks": (0, 0.7), "refused": (0, 0.01)}
    if group == "search":
        return {"seconds": (0, 0.8 * plain["seconds"]), "found": (plain["found"], 1)}
    if group == "everyone":
        held = 1 - 2 / 3 * (1 - plain["held"])
        false = max(0.3, plain["false"])
        return {
            "held": (held, 1),
            "metres": (0, 0.3),
            "false": (0, false),
            "switches": (0, plain["switches"]),
        }
    if group == "boxes":
        return {"gospa": (0, 1.02 * plain["gospa"]), "held": (plain["held"], 1)}
    if group == "boxes, thrifty":
        return {"gospa": (0, 1.02 * plain["gospa"]), "looks": (0, 0.5)}
    if group == "one detector":
        return {"gospa": (0, 0.75 * plain["gospa"]), "held": (1 - 2 / 3 * (1 - plain["held"]), 1)}
    if group == "recorded":
        return {"gospa": (0, plain["gospa"]), "switches": (0, plain["switches"] + 2)}
    return {
        "held": (0.9 * plain["held"], 1),
        "metres": (0, 0.5),
        "false": (0, plain["false"] + 0.5),
        "looks": (0, 0.5),
    }


def shortfalls(name, ours, plain):
    return [
        f"{key} {ours[key]:g} {'<' if ours[key] < least else '>'} {least if ours[key] < least else most:.3g}"
        for key, (least, most) in limits(name, plain).items()
        if not least <= ours[key] <= most
    ]
