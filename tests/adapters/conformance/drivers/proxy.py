from tests.adapters.conformance.driver import Driver
from tests.support.download import Download
from tests.support.origin import Origin


class ProxyDriver(Driver):
    def start(self, settings):
        self.origin = self.enter_context(Origin())
        self.start_daemon({"proxy": {"listen": "127.0.0.1:0", "max_wait": "0.2s"}}, settings)

    def fetch(self, app, size):
        download = Download(self.origin.url(f"/bytes/{size}"), self.daemon.proxy_port, app)
        self.callback(download.cancel)
        return download


DRIVER = ProxyDriver
