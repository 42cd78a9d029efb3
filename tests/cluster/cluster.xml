<?xml version="1.0"?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <!-- Latencies and bandwidths count as they are given, with none of TCP's corrections. -->
  <config>
    <prop id="network/model" value="CM02"/>
    <prop id="network/crosstraffic" value="0"/>
    <prop id="network/TCP-gamma" value="0"/>
  </config>
  <!-- A route between two nodes has two links. -->
  <cluster id="cluster" prefix="node" suffix="" radical="0-127" core="32" speed="1Gf"
           lat="0.75us" bw="100Gbps" sharing_policy="SPLITDUPLEX" loopback_lat="0.4us" loopback_bw="10GBps"/>
</platform>
