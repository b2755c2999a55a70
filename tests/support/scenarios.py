"""Small scenario files for the simulator's tests."""

from flightgeo_sim.scenario import load_scenario

# Three receivers that hang still over the Gulf of Guinea, so that a beacon stays in view for ever.
STILL_SATELLITES = "".join(
    f'[[satellite]]\nname = "{name}"\nsemi_major_axis_m = 42_164_173\nmean_anomaly_deg = {lon_deg}\n'
    for name, lon_deg in (("A", -20), ("B", 0), ("C", 25))
)
# Three in a low orbit, which pass that beacon in the first ten minutes.
PASSING_SATELLITES = "".join(
    f'[[satellite]]\nname = "{name}"\nsemi_major_axis_m = 7_078_100\ninclination_deg = 80\n'
    f"node_deg = {node_deg}\nmean_anomaly_deg = {anomaly_deg}\n"
    for name, node_deg, anomaly_deg in (("A", -2, 0), ("B", -2.4, -1), ("C", -2, -2))
)
BEACON = '[[beacon]]\nname = "b"\nlat_deg = 10\nlon_deg = 5\n'


def write_scenario(folder, top="duration_s = 100", tables=BEACON, satellites=STILL_SATELLITES):
    path = folder / "scenario.toml"
    path.write_text(f"{top}\n{satellites}\n{tables}\n", encoding="utf-8")
    return path


def make_scenario(folder, *parts, **named_parts):
    return load_scenario(write_scenario(folder, *parts, **named_parts))


def of_topic(messages, topic, sat=None):
    return [message for message in messages if message.topic == topic and sat in (None, message.sat)]
