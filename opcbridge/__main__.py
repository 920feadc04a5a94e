from opcbridge.cli.main import main

main()
