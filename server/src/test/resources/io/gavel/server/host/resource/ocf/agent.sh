#!/bin/sh
# An OCF agent for tests. It runs in the node's folder, where a file on-ACTION, if there is one,
# is run before the action and may end it. A file named actions holds those that it advertises.
echo "$1" >> calls
env > "env-$1"
if [ -e "on-$1" ]; then
    # shellcheck source=/dev/null
    . "./on-$1"
fi
state="${HA_RSCTMP:?}/${OCF_RESOURCE_INSTANCE:?}"
case "$1" in
    start) : > "$state" ;;
    stop) rm -f "$state" ;;
    monitor) [ -e "$state" ] || exit 7 ;;
    validate-all) ;;
    meta-data) cat <<XML
<?xml version="1.0"?>
<!DOCTYPE resource-agent SYSTEM "ra-api-1.dtd">
<resource-agent name="Disk">
  <parameters>
    <parameter name="device" required="1"><content type="string" default=""/></parameter>
    <parameter name="type" required="1"><content type="string" default="ext4"/></parameter>
    <parameter name="password"><content type="string"/></parameter>
    <parameter name="options" reloadable="1"><content type="string"/></parameter>
    <parameter name="label" reloadable="1" unique="1"><content type="string"/></parameter>
  </parameters>
  <actions>$(cat actions 2> /dev/null)</actions>
</resource-agent>
XML
    ;;
    *) exit 3 ;;
esac
