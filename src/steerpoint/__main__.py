from steerpoint.cli import main

main(prog_name="steerpoint")
