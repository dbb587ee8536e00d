"""Airflow's UI, as an operator uses it."""

from tests.waiting import wait_until


class AirflowUI:
    def __init__(self, page, address, screenshots):
        self.page, self.address, self._screenshots = page, address, screenshots
        self.tab = page.frame_locator("iframe")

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
        return self._succeeded(dag_id, sent.value.json()["dag_run_id"])

    def clear(self, dag_run):
        answer = self.page.request.post(self._api(*dag_run) + "/clear", data={"dry_run": False})
        assert answer.json()["state"] == "queued"
        self._succeeded(*dag_run)

    def follow_link(self, dag_run, task_id):
        self.page.goto(f"{self.address}/dags/{dag_run[0]}/runs/{dag_run[1]}/tasks/{task_id}/details")
        self.page.get_by_role("link", name="Open in Settlement").click()

    def photograph(self, name):
        self.page.screenshot(path=self._screenshots / f"{name}.png")

    def _api(self, dag_id, run_id):
        return f"{self.address}/api/v2/dags/{dag_id}/dagRuns/{run_id}"

    def _succeeded(self, *dag_run):
        def ending():
            self.page.wait_for_timeout(1000)
            return {self.page.request.get(self._api(*dag_run)).json()["state"]} & {"success", "failed"}

        assert wait_until(ending, 600) == {"success"}
        return dag_run
