from chancegrid.cli import main

main()
