"""The phrases that history entries of format 2 are deflated against.

Stored entries can only be read with these very bytes, so never edit them. Wording that they lack
merely takes more room. Other phrases call for another format.
"""

# ruff: noqa: E501

FORMAT_2 = b"""\
The signal is flat; check the sensor and its cable, and record again.
The machine is stopped (`shaft_rpm` is 0); send a recording made while it runs.
The speed changed in a way that could not be followed; record at a steadier speed, or with `tacho_channel` or `rpm_channel`.
The recording is too short: its 0.1 s of signal hold 10.0 fault periods at 100 Hz; send at least 0.25 s.
The bandwidth is too small to show impacts at Hz; sample at 4000 Hz or more.
Lines at Hz are mains hum, or a drive's switching. come from seams or lost samples in the recording. one of `other_orders`
They fit no element at rpm, but would fit the outer race at rpm or the inner race at rpm; `shaft_rpm` may be wrong or in Hz.
Give `shaft_rpm`, to tell them from a shaft's. Give the bearing's orders or geometry, to name the element. In doubt: they
A comb at Hz is not taken for damage: Impacts at Hz (1.00x running speed) are synchronous with the shaft, as a gear's or a loose part's are; a small fault of the rolling element would look alike.
No sign of bearing damage at any speed from to rpm; the recording does not show the speed, so a faint fault may be missed. The speed was found to be
No sign of bearing damage in a blind search for impacts from to Hz; give `shaft_rpm` and the orders for a finer one.
"m/s2","mm/s","specified","unidentified","inconclusive",Possible damage to an unidentified element: Rolling-element damage: Cage damage: Bearing damage: Inner-race damage:
"Possible inner-race damage: impacts at Hz (BPFI, 5.42x running speed); measure again soon and watch the trend.",[["suspect","inner_race",
["outer_race",0,0,0,0,"Outer-race damage: impacts at 107.6 Hz (BPFO, 3.60x running speed); plan to inspect or replace the bearing.","g",0,0,true,0,0,1800.0,null,null,null,1,null,null,[["damaged","outer_race",null,"g",1800.0,false,9,null,[2000.0,5400.0],{"rms":6,"high_frequency":1,"outer_race":11,"inner_race":1,"rolling_element":1,"cage":1},[["outer_race",1,"damaged",100.0,false]]]]]
["healthy",null,"x","g",1500.0,false,0,"B",[2000.0,9000.0],{"rms":0,"high_frequency":1},[["rolling_element",1,"healthy",2.0,true],["inner_race",1,"healthy",3.0,true],["outer_race",1,"healthy",1.0,true]]],
[null,null,0,0,0,"No sign of bearing damage at 107.4 Hz (BPFO), 162.2 Hz (BPFI), 141.2 Hz (2 BSF) or 11.93 Hz (FTF).","g",0,0,true,0,0,1800.0,null,null,null,null,null,null,[["healthy",null,null,"g",1800.0,false,8,null,[2000.0,1],{"rms":5,"high_frequency":1,"outer_race":1,"inner_race":1,"rolling_element":1,"cage":1},[]]]]
"""
