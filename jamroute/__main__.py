from jamroute.cli.main import main

main()
