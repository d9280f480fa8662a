include(../python-program.cmake)
add_python_program(gateway-sim gateway_sim)
