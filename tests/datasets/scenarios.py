"""Small CommonRoad files: a straight road along x, with two lanes 3.5 m wide."""

DT = 0.1


def point(x, y):
    return f"<point><x>{x}</x><y>{y}</y></point>"


def lanelet(number, y, neighbour):
    left, right = (point(0, edge) + point(300, edge) for edge in (y + 1.75, y - 1.75))
    return (
        f'<lanelet id="{number}"><leftBound>{left}</leftBound><rightBound>{right}</rightBound>'
        f'<{neighbour} ref="{3 - number}" drivingDir="same"/></lanelet>'
    )


def state(tag, step, x, y, speed):
    values = {"orientation": 0, "time": step, "velocity": speed, "yawRate": 0, "slipAngle": 0}
    exact = "".join(f"<{key}><exact>{value}</exact></{key}>" for key, value in values.items())
    return f"<{tag}><position>{point(x, y)}</position>{exact}</{tag}>"


def interval(tag, start, end):
    return f"<{tag}><intervalStart>{start}</intervalStart><intervalEnd>{end}</intervalEnd></{tag}>"


def car(number, x, y, speed, version):
    tag, role = (
        ("obstacle", "<role>dynamic</role>") if version < "2020" else ("dynamicObstacle", "")
    )
    states = "".join(state("state", i, x + speed * DT * i, y, speed) for i in range(1, 61))
    return (
        f'<{tag} id="{number}">{role}<type>car</type>'
        "<shape><rectangle><length>4</length><width>2</width></rectangle></shape>"
        f"{state('initialState', 0, x, y, speed)}<trajectory>{states}</trajectory></{tag}>"
    )


def scenario(cars=((70, 0, 10),), goal=(78, 0), version="2020a"):
    """The ego starts at (30, 0) at 10 m/s, and is due in a 4 m by 2 m goal after 4 to 4.5 s."""
    region = f"<length>4</length><width>2</width><center><x>{goal[0]}</x><y>{goal[1]}</y></center>"
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<commonRoad commonRoadVersion="{version}" benchmarkID="ZAM_Test-1_1_T-1" '
        f'timeStepSize="{DT}" author="Zoë" affiliation="" source="" tags="" date="2026-01-01">',
        "<scenarioTags/>",
        lanelet(1, 0, "adjacentLeft"),
        lanelet(2, 3.5, "adjacentRight"),
        *(car(number, *start, version) for number, start in enumerate(cars, 10)),
        f'<planningProblem id="99">{state("initialState", 0, 30, 0, 10)}<goalState>'
        f"<position><rectangle>{region}</rectangle></position>{interval('time', 40, 45)}"
        "</goalState></planningProblem>",
        "</commonRoad>",
    ]
    return "\n".join(parts)
