from surropt.cli.main import main

main(prog_name="surropt")
