from defboost.cli.main import main

main()
