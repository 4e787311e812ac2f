from milp_shop.cli import main

main()
