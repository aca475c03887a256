package io.gavel.server.core.state;

import io.gavel.internal.DeviceHealth;
import io.gavel.internal.NoteDevice;
import java.util.List;

/**
 * What has a health of its own: a fence device, or one node's plug on a device that has a plug for
 * each node.
 *
 * @param node empty for a whole device
 */
public record DeviceLink(String device, String node) {
  /** What a use of the device for that node tells about. */
  public static DeviceLink of(SettingsIndex index, String device, String node) {
    return new DeviceLink(device, index.plug(device, node).isPresent() ? node : "");
  }

  /** The inverse of {@link #key}. */
  public static DeviceLink parse(String key) {
    int slash = key.indexOf('/');
    return slash < 0
        ? new DeviceLink(key, "")
        : new DeviceLink(key.substring(0, slash), key.substring(slash + 1));
  }

  /** Its key in the state, and its name for operators. No name has a slash. */
  public String key() {
    return node.isEmpty() ? device : device + "/" + node;
  }

  /** Whether the settings have it. */
  public boolean existsIn(SettingsIndex index) {
    return node.isEmpty()
        ? !index.device(device).getName().isEmpty() && !index.hasPlugs(device)
        : index.plug(device, node).isPresent();
  }

  /** The settings on which its health depends. The plugs of other nodes are not among them. */
  public List<Object> settingsIn(SettingsIndex index) {
    return List.of(index.withoutPlugs(device), existsIn(index), index.plug(device, node));
  }

  public NoteDevice note(DeviceHealth health) {
    return NoteDevice.newBuilder().setDevice(device).setNode(node).setHealth(health).build();
  }
}
