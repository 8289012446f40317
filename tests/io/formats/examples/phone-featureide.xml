<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<featureModel>
  <properties><graphics key="showhiddenfeatures" value="true"/></properties>
  <struct>
    <and abstract="true" mandatory="true" name="Phone">
      <alt mandatory="true" name="Screen">
        <description>One of two</description>
        <feature name="Basic"/>
        <feature name="High resolution"/>
      </alt>
      <feature name="GPS"/>
      <or abstract="true" name="Media">
        <feature name="Camera"/>
        <feature name="Radio"/>
      </or>
    </and>
  </struct>
  <constraints>
    <rule><imp><var>Camera</var><var>High resolution</var></imp></rule>
    <rule><atmost1><var>GPS</var><var>Basic</var></atmost1></rule>
  </constraints>
</featureModel>
