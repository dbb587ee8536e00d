"""Airflow's UI, as an operator uses it."""

from tests.waiting import wait_until


class AirflowUI:
    def __init__(self, page, address, screenshots):
        self.page, self.address, self._screenshots = page, address, screenshots
        self.tab = page.frame_locator("iframe")
        self.clicks = 0

    def log_in(self, password):
        self.page.goto(self.address)
        self.page.fill("input[name=username]", "operator")
        self.page.fill("input[name=password]", password)
        self.page.click("button[type=submit]")
        self.page.get_by_role("link", name="Settlement", exact=True).wait_for()

    def submit(self, dag_id, switch=None, run_type=None, **fields):
        """Fills in the DAG's form, flipping `switch`, and waits for the run to succeed. Gives both ids."""
        page = self.page
        page.goto(f"{self.address}/dags/{dag_id}")
        page.get_by_role("button", name="Trigger").first.click()
        for name, text in fields.items():
            page.fill(f"input#element_{name}, #element_{name} input, input[name=element_{name}]", str(text))
        if switch:
            page.locator(f"label:has([name=element_{switch}])").click()
        if run_type:
            page.click("#element_run_type")
            page.get_by_role("option", name=run_type, exact=True).click()
        page.wait_for_timeout(2000)  # the form copies its fields to the run's settings after a pause
        self.photograph(dag_id)
        with page.expect_response(lambda answer: answer.request.method == "POST" and "dagRuns" in answer.url) as sent:
            page.get_by_role("dialog").get_by_role("button", name="Trigger").click()
        assert sent.value.ok, sent.value.text()
        assert sent.value.json()["dag_run_id"].startswith(str(fields.get("trade_date", "")))
        return self._succeeded(dag_id, sent.value.json()["dag_run_id"])

    def clear(self, dag_run):
        answer = self.page.request.post(self._api(*dag_run) + "/clear", data={"dry_run": False})
        assert answer.json()["state"] == "queued"
        self._succeeded(*dag_run)

    def follow_link(self, dag_run, task_id):
        self.page.goto(f"{self.address}/dags/{dag_run[0]}/runs/{dag_run[1]}/tasks/{task_id}/details")
        self.page.get_by_role("link", name="Open in Settlement").click()

    def open_tab(self, page=""):
        self.page.goto(f"{self.address}/plugin/settlement/settlement/{page}")
        self.tab.locator("main h1").wait_for()

    def click(self, name, within="main", times=1):
        """A link or button of the tab."""
        self.clicks += 1
        self.tab.locator(within).locator("a, button").get_by_text(name).first.click(click_count=times)

    def preview(self, picture, **entries):
        """Fills in the open action's form. Gives the text of its preview, or of its refusal."""
        for name, text in entries.items():
            self.tab.locator(f"#entries [name={name}]").fill(str(text))
        self.photograph(f"{picture}-form", narrow_too=True)
        self.click("Preview", "#entries")
        self.tab.locator("#outcome").wait_for()
        self.photograph("waiting")
        return self._outcome(".note, .error", f"{picture}-preview")

    def confirm(self, picture, button):
        """With a double click, as an operator may."""
        self.click(button, "#outcome form", times=2)
        return self._outcome(".published, .error", f"{picture}-result")

    def photograph(self, name, narrow_too=False):
        self.page.wait_for_timeout(300)  # for a frame that has just loaded to be drawn
        self.page.screenshot(path=self._screenshots / f"{name}.png")
        if narrow_too:
            wide = self.page.viewport_size
            self.page.set_viewport_size({"width": 390, "height": 1100})
            self.page.screenshot(path=self._screenshots / f"{name}-narrow.png")
            self.page.set_viewport_size(wide)

    def _outcome(self, tones, picture):
        (outcome := self.tab.locator(f"#outcome:is({tones})")).wait_for(timeout=600_000)
        self.photograph(picture, narrow_too=True)
        return " ".join(outcome.inner_text().split())

    def _api(self, dag_id, run_id):
        return f"{self.address}/api/v2/dags/{dag_id}/dagRuns/{run_id}"

    def _succeeded(self, *dag_run):
        def ending():
            self.page.wait_for_timeout(1000)
            return {self.page.request.get(self._api(*dag_run)).json()["state"]} & {"success", "failed"}

        assert wait_until(ending, 600) == {"success"}
        return dag_run
