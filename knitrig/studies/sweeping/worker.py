"""A worker process: takes a job, then batches of points, until its parent lets go or dies."""

from knitrig_ground.processes import Parent


def main() -> None:
    parent = Parent()
    if (job := parent.receive()) is None:
        return
    parent.send(job.run([]))
    while (rows := parent.receive()) is not None:
        parent.send(job.run(rows))


if __name__ == "__main__":
    main()
