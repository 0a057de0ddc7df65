<?xml version="1.0"?>
<!-- Made up to be awkward: every kind of joint, two branches, and nothing along an axis. -->
<robot name="tree">
  <joint name="left-arm" type="revolute">
    <parent link="plate"/>
    <child link="left"/>
    <origin xyz="0.1 0.25 0.05" rpy="0.4 -0.3 1.1"/>
    <axis xyz="1 2 -2"/>
    <limit lower="-1" upper="2" effort="20" velocity="3"/>
    <dynamics damping="0.1"/>
  </joint>
  <joint name="rail" type="prismatic">
    <parent link="world"/>
    <child link="carriage"/>
    <origin xyz="0 0 0.5" rpy="0 0.2 0.3"/>
    <limit lower="-0.5" upper="0.5" effort="150" velocity="1"/>
    <dynamics damping="2"/>
  </joint>
  <joint name="spin" type="continuous">
    <parent link="carriage"/>
    <child link="mast"/>
    <origin xyz="0.02 0 0.1" rpy="0.1 0 0"/>
    <axis xyz="0 0 -1"/>
    <limit effort="25" velocity="2"/>
  </joint>
  <joint name="weld" type="fixed">
    <parent link="mast"/>
    <child link="plate"/>
    <origin xyz="0 0.05 0.3" rpy="-0.2 0.5 0.7"/>
  </joint>
  <joint name="reach" type="prismatic">
    <parent link="mast"/>
    <child link="right"/>
    <origin xyz="0 -0.2 0.2" rpy="1 0 0.2"/>
    <axis xyz="0 0.6 0.8"/>
    <limit lower="0" upper="0.4" effort="40" velocity="0.8"/>
  </joint>
  <link name="world"/>
  <link name="carriage">
    <inertial>
      <mass value="3"/>
      <inertia ixx="0.02" iyy="0.03" izz="0.04" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="mast">
    <inertial>
      <origin xyz="0.01 0.02 0.15" rpy="0.3 0.2 0.1"/>
      <mass value="1.5"/>
      <inertia ixx="0.02" iyy="0.022" izz="0.006" ixy="0.001" ixz="-0.002" iyz="0.0015"/>
    </inertial>
  </link>
  <link name="plate">
    <inertial>
      <origin xyz="0.05 0 0.01" rpy="0 0.6 0"/>
      <mass value="0.7"/>
      <inertia ixx="0.003" iyy="0.004" izz="0.006" ixy="0.0005" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <geometry><box size="0.2 0.15 0.02"/></geometry>
    </collision>
  </link>
  <link name="left">
    <inertial>
      <origin xyz="0.2 -0.03 0.04" rpy="1 0 -0.5"/>
      <mass value="0.9"/>
      <inertia ixx="0.005" iyy="0.012" izz="0.011" ixy="-0.001" ixz="0.001" iyz="0.002"/>
    </inertial>
  </link>
  <link name="right">
    <inertial>
      <origin xyz="0 0.03 0.1"/>
      <mass value="0.8"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.001" ixy="0" ixz="0" iyz="0.0004"/>
    </inertial>
  </link>
</robot>
