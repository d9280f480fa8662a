include(../python-program.cmake)
add_python_program(gateway-demo gateway_demo)
