from emr.cli import main

main()
