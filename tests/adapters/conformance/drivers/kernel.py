from tests.adapters.conformance.driver import Driver
from tests.adapters.kernel.lab import SETTINGS, Lab


class KernelDriver(Driver):
    # What is under way when a download is paused: at most the link's queue, of 50 ms.
    overshoot_bytes = 700_000
    overhead_share = 0.07
    tells_reason = False

    def start(self, settings):
        self.lab = lab = self.enter_context(Lab(self.folder))
        lab.slow_down(lab.far, "100mbit")
        for app in ("backup", "mail"):
            lab.unit(app)
        lab.adopt(self.start_daemon(SETTINGS, settings, prefix=lab.daemon_prefix()))

    def fetch(self, app, size):
        return self.lab.download(app, size)


DRIVER = KernelDriver
