from datetime import datetime

import psycopg2

from settlement.formula.trade_day import PACIFIC
from settlement.shipped import shipped_folder


def load(dag_id):
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag(shipped_folder("dags"))
    assert bag.import_errors == {}
    return bag.dags[dag_id]


def trigger(dag_id, morning=None, run_after=None, **conf):
    """The DAG run's state, and each task's state and tries by its id and map index."""
    logical_date = morning and datetime.fromisoformat(f"{morning}T06:00").replace(tzinfo=PACIFIC)
    run = load(dag_id).test(logical_date=logical_date, run_after=run_after, run_conf=conf or None)
    tasks = {
        (each.task_id.removeprefix("settle."), each.map_index): (each.state, each.try_number)
        for each in run.get_task_instances()
    }
    return run.state, tasks


def link_of(airflow_url, task_id):
    """Where the button of the latest such task leads."""
    sql = "SELECT value FROM xcom WHERE task_id = %s AND starts_with(key, '_link') ORDER BY timestamp DESC"
    with psycopg2.connect(airflow_url) as connection:
        (cursor := connection.cursor()).execute(sql, [task_id])
        return cursor.fetchone()[0]


def clear(dag_id, task_id):
    """Clears that task of the DAG's latest run, and tries it until it ends. Gives its state and its tries so far."""
    from airflow.models.taskinstance import TaskInstance, clear_task_instances
    from airflow.sdk.definitions.dag import _run_task
    from airflow.utils.session import create_session

    with create_session() as session:
        instances = session.query(TaskInstance).filter_by(dag_id=dag_id, task_id=task_id)
        instance = instances.order_by(TaskInstance.start_date.desc().nulls_last()).first()
        clear_task_instances([instance], session)
        while instance.state in (None, "up_for_retry"):
            instance.state, instance.try_number = "scheduled", instance.try_number + 1
            session.commit()
            _run_task(ti=instance, task=load(dag_id).get_task(task_id))
            session.expire_all()
            instance = instances.order_by(TaskInstance.start_date.desc().nulls_last()).first()
        return instance.state, instance.try_number


def finish_queued():
    """Does the scheduler's part for every DAG run that the tab has triggered. Gives their ids."""
    from airflow.models import DagRun, TaskInstance
    from airflow.sdk.definitions.dag import _run_task
    from airflow.utils.session import create_session

    with create_session() as session:
        queued = session.query(DagRun.dag_id, DagRun.run_id).filter_by(state="queued", triggered_by="UI").all()
        for dag_id, run_id in queued:
            instances = session.query(TaskInstance).filter_by(dag_id=dag_id, run_id=run_id)
            for task in load(dag_id).topological_sort():
                instance = instances.filter_by(task_id=task.task_id).one()
                instance.state, instance.try_number = "scheduled", 1
                session.commit()
                _run_task(ti=instance, task=task)
                session.expire_all()
                if (state := instances.filter_by(task_id=task.task_id).one().state) != "success":
                    break
            session.query(DagRun).filter_by(dag_id=dag_id, run_id=run_id).one().state = state
    return [run_id for _, run_id in queued]
