import optimod as om


def problem(**declarations):
    """A problem from keywords, for cases too small to deserve a class."""
    return type("Case", (om.Problem,), declarations)()


def counted(function, **options):
    """An output, and a list that gains the number of points of each call."""
    calls = []

    def method(self):
        value = function(self)
        calls.append(len(value) if options.get("vectorized", True) else 1)
        return value

    return om.output(**options)(method), calls
