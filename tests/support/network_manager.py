"""A mocked NetworkManager, on a system bus of the test's own."""

NM = "org.freedesktop.NetworkManager"
ROOT = "/org/freedesktop/NetworkManager"
PROPERTIES = "org.freedesktop.DBus.Properties"
UNKNOWN, YES, NO, GUESSED_YES, GUESSED_NO = range(5)


class NetworkManager:
    def __init__(self, bus):
        self.bus = bus
        self.process = bus.mock("networkmanager", NM)
        self._active = []
        # The template is older than these properties.
        state = {"PrimaryConnection": ("o", "/"), "Metered": ("u", UNKNOWN)}
        bus.call(NM, ROOT, "AddProperties", "sa{sv}", NM, state)

    def connect(self, name, interface, kind, metered):
        device = f"{ROOT}/Devices/{interface}"
        path = f"{ROOT}/ActiveConnection/{len(self._active)}"
        facts = {"IpInterface": ("s", interface), "Metered": ("u", metered)}
        self._add(device, f"{NM}.Device", facts)
        facts = {"Id": ("s", name), "Type": ("s", kind), "State": ("u", 2)}
        self._add(path, f"{NM}.Connection.Active", facts | {"Devices": ("ao", [device])})
        self._active.insert(0, path)
        self.set(
            ActiveConnections=("ao", self._active),
            PrimaryConnection=("o", path),
            Metered=("u", metered),
        )

    def set(self, **facts):
        for name, value in facts.items():
            self.bus.call(NM, ROOT, "Set", "ssv", NM, name, value, interface=PROPERTIES)

    def _add(self, path, interface, facts):
        self.bus.call(NM, ROOT, "AddObject", "ssa{sv}a(ssss)", path, interface, facts, [])
