from alaam_cli.cli import main

main()
