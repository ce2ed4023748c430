from tests.adapters.conformance.driver import Driver
from tests.support.download import Download
from tests.support.mitmdump import Mitmdump
from tests.support.origin import Origin


class MitmproxyDriver(Driver):
    def start(self, settings):
        self.origin = self.enter_context(Origin())
        self.start_daemon({"proxy": {"enabled": False, "max_wait": "0.2s"}}, settings)
        self.mitmdump = self.enter_context(Mitmdump(self.folder, self.daemon.config_path))

    def fetch(self, app, size):
        download = Download(self.origin.url(f"/bytes/{size}"), self.mitmdump.port, app)
        self.callback(download.cancel)
        return download


DRIVER = MitmproxyDriver
