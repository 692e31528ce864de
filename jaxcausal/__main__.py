from jaxcausal.cli import run

run()
