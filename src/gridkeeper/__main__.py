from gridkeeper.cli import main

main()
