"""A headless Chromium that opens files, and notes what they ask for."""

import json
import os
import shutil

from selenium import webdriver

# Left alone, Chromium calls its maker's servers at every start.
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
)


def on_path(program):
    if not (path := shutil.which(program)):
        raise FileNotFoundError(f"{program} is not on PATH; run e2e/get-browser")
    return path


class Chromium(webdriver.Chrome):
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = on_path("chromium")
        for flag in FLAGS:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # it does not start as root otherwise
        options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
        # With the driver's path given, Selenium Manager neither downloads nor reports anything.
        super().__init__(options, webdriver.ChromeService(on_path("chromedriver")))

    def show(self, file, width=1280, media="screen"):
        """Opens the file afresh, with empty logs."""
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        self.requests(), self.console()
        self.get(file.as_uri())

    def requests(self):
        """The URLs asked for since the last call, those that were blocked included."""
        events = (json.loads(entry["message"])["message"] for entry in self.get_log("performance"))
        return [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]

    def console(self):
        """The messages since the last call."""
        return [entry["message"] for entry in self.get_log("browser")]
