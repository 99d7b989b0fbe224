"""Each tool's network as one grid dataset."""
from pathlib import Path
from pgm.converters.finish import finish
from pgm.converters.quiet import quiet

def read_network(source, *, segments=4, minimum_output="ignore"):
    with quiet():
        import pypsa
        from pgm.converters.pypsa.read import read
        n = pypsa.Network(source) if isinstance(source, (str, Path)) else source
        return finish(read(n, str(source)), segments, minimum_output == "enforce")
