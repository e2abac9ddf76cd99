"""What each key of a model file means, and each name that formulas know. The Editor completes and explains them."""

_LABEL = {"label": "Words for sliders, plots and advice."}
_PLAYER = {"player": 'Who decides: "max" (the default) or "min".'}

# By section, with * for a name of the user's own.
KEYS = {
    "": {
        "format": "The version of the file format. It is 1.",
        "title": "The model's name on every page.",
        "description": "Markdown, with mathematics between dollar signs.",
        "source": "Where the model comes from.",
        "field": "The group in which the Gallery shows the model.",
        "summary": "One sentence for the model's card in the Gallery.",
        "opens_at": "The point at which that card opens, such as { x = 0.5 }.",
        "horizon": 'The length of time, as a formula in the parameters; or "inf" for no horizon.',
        "parameters": "Numbers that get a slider each.",
        "definitions": "Named formulas, for use in the others.",
        "states": "What the value depends on: up to two states with a range, and any with values.",
        "controls": "What the player steers continuously.",
        "equation": "How the states move, and what is earned.",
        "jumps": "A compensated Lévy measure. For jumps at a plain rate, write an event.",
        "events": "Something that happens at a rate, on dates, or whenever a player likes.",
        "tables": "Curves and surfaces of numbers, used as functions.",
        "monotone": "Default settings of the monotone scheme.",
        "presets": "Named sets of parameter values.",
    },
    "parameters.*": {
        "default": "The value to start with. It may use the parameters above it.",
        "min": "The lowest value that is accepted.",
        "max": "The highest value that is accepted.",
        "slider": "The slider's span, [low, high]. By default it runs from min to max.",
        "scale": 'The slider\'s scale: "linear" or "log".',
        "whole": "true allows whole numbers only.",
        **_LABEL,
    },
    "states.*": {
        "range": 'The lowest and the highest value. They may be "-inf" and "inf".',
        "values": "The values of a discrete state, which only events change.",
        "labels": "A name for each of a discrete state's values.",
        "at": "The point of interest, where the tolerance applies.",
        "view": "The part of the range to plot and to resolve.",
        "boundary": 'What happens at each end: "open", "equation", "constraint", "neumann", "periodic", "linear", '
        '"initial", { value = ... } or { slope = ... }.',
        "exact": "For each end, whether it belongs to the problem, as a barrier does, or only cuts the range.",
        "focus": "Places at which to gather nodes.",
        **_LABEL,
    },
    "states.*.boundary": {"value": "u at this end and beyond it.", "slope": "The derivative of u at this end."},
    "states.*.values": {"from": "The lowest whole number.", "to": "The highest whole number."},
    "controls.*": {
        "range": "The lowest and the highest value. They may use t and the states, or be infinite.",
        "values": "A list to choose from, in place of a range.",
        **_PLAYER,
        **_LABEL,
    },
    "equation": {
        "drift": "Each state's mean rate of change.",
        "diffusion": "Each state's volatility: a row for each state, and a column for each Brownian motion.",
        "driver": "The reward for each unit of time. Discounting at the rate r is -r*u.",
        "initial": "The payoff when no time is left. With no horizon, an optional first guess.",
        "obstacle": "The payoff for stopping. The value never falls below it.",
        "upper_obstacle": "What the min player pays to stop. The value never rises above it.",
        "admissible": 'A condition that the controls must meet, such as "a + b <= 1".',
        "requires": "A list of conditions on the parameters.",
    },
    "jumps": {
        "density": "How often jumps with the mark e come. Its integral may be infinite.",
        "size": "How far a jump with the mark e moves each state.",
        "weight": "Each jump's weight in the driver's k. By default 1.",
        "transform": "What k makes of a jump's change d in the value. By default d itself.",
    },
    "events.*": {
        "rate": "It happens at random times, this often on average.",
        "dates": 'It happens on these dates, counted from today: a list, or { every = "T/12" }.',
        "optional": "true lets the player decline.",
        "where": "A condition. Elsewhere the event cannot happen.",
        "choose": "What the player picks when it happens, as in choose.y = { range = [0, 1] }.",
        "density": "The probability density of a random mark e, which the player sees first.",
        "to": 'The new value of each state that moves, as in { x = "x/2" }.',
        "reward": "Paid at once. A cost is negative.",
        "ends": "true means that nothing follows but the reward.",
        **_PLAYER,
        **_LABEL,
    },
    "events.*.dates": {"every": "The time between dates."},
    "events.*.choose.*": {"range": "The lowest and the highest choice.", "values": "A list to choose from.", **_LABEL},
    "tables.*": {
        "points": "The arguments, rising. Two such lists make a surface.",
        "values": "The value at each point.",
        "between": 'How it goes between the points: "linear" (the default), "step" or "cubic".',
        **_LABEL,
    },
    "monotone": {
        "h": "The mesh size.",
        "dt_ratio": "The time step over the mesh size.",
        "theta": "The viscosity that keeps the driver's z monotone.",
        "penalty": "How hard u is pushed to the obstacle.",
        "control_step": "The distance between the controls that are tried.",
        "domain": "A factor on the width of the range.",
        "aspect": "The second state's mesh size over the first's.",
        "states": "Where this scheme cuts an open range, as in states.x.range = [0, 10].",
        "definitions": "Named formulas for this section alone.",
    },
    "monotone.states.*": {"range": "A finite range for this scheme.", "view": "The part of it to plot."},
    "presets.*": {
        "set": "The parameters that differ from their defaults.",
        "monotone": "Settings of the monotone scheme, which the preset then uses.",
        **_LABEL,
    },
}

NAMES = {
    "t": "The time left to the horizon.",
    "elapsed": "The time from today: the horizon less t.",
    "u": "The value, in the driver.",
    "z1": "The first column of the diffusion times the slope of u, in the driver.",
    "pi": "3.14159…",
}

FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sign", "sin", "cos", "tanh", "erf"), ""),
    "min": "min(a, b) is the smaller.",
    "max": "max(a, b) is the larger.",
    "pos": "pos(a) is max(a, 0).",
    "neg": "neg(a) is max(-a, 0).",
    "where": "where(condition, a, b) is a if the condition holds, and else b.",
    "pick": "pick(n, a, b, ...) is a if n is 1, b if it is 2, and so on.",
    "gammafn": "The gamma function.",
}

WORDS = {  # for the keys whose value is one of a few
    "boundary": ("open", "equation", "constraint", "neumann", "periodic", "linear", "initial"),
    "player": ("max", "min"),
    "between": ("linear", "step", "cubic"),
    "scale": ("linear", "log"),
}
