from wardrop.cli.app import main

main()
