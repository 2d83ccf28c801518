"""A Celery application with its broker and results at REDIS_URL. Run as a program, it sends work."""

import os

from celery import Celery, chord

app = Celery("celery_tasks", broker=os.environ["REDIS_URL"], backend=os.environ["REDIS_URL"])


@app.task(name="square")
def square(number):
    return number * number


@app.task(name="total")
def total(numbers):
    return sum(numbers)


if __name__ == "__main__":
    assert square.delay(7).get() == 49
    assert isinstance(square.delay("text").get(propagate=False), TypeError)
    assert chord(square.s(number) for number in range(10))(total.s()).get() == 285
    # It reaches the worker through pub/sub.
    app.control.shutdown()
    print("done")
