from reconfig.cli import main

main()
