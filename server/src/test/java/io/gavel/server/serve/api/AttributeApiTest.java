package io.gavel.server.serve.api;

import static org.assertj.core.api.Assertions.assertThat;

import io.gavel.config.Timings;
import io.gavel.v1.Attribute;
import io.gavel.v1.ChangeResult;
import io.gavel.v1.DeleteAttributeRequest;
import io.gavel.v1.GavelGrpc;
import io.gavel.v1.ListAttributesRequest;
import io.gavel.v1.ListAttributesResponse;
import io.gavel.v1.SetAttributeRequest;
import io.grpc.Status;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class AttributeApiTest extends ApiTestCase {
  @Test
  void aNodeHasTwoOfOneNameAndADeleteTakesBothUnlessOneIsChosen() {
    upgrade();
    set(rack("n2", "a").setPermanent(true));
    set(rack("n2", "b"));
    set(rack("", "c"));

    assertThat(list(ListAttributesRequest.newBuilder()).getAttributesList())
        .extracting(Attribute::getValue)
        .containsExactly("c", "b", "a");
    assertThat(list(ListAttributesRequest.newBuilder().setNode("")).getAttributesList())
        .containsExactly(rack("", "c").setPermanent(true).build());
    assertThat(delete(DeleteAttributeRequest.newBuilder().setPermanent(false)).getEventsList())
        .hasSize(1);
    assertThat(log.state().attributes().latest("n2", "rack")).contains("a");
    set(rack("n2", "b"));
    assertThat(delete(DeleteAttributeRequest.newBuilder()).getEventsList()).hasSize(2);
    assertThat(delete(DeleteAttributeRequest.newBuilder()).getEventsList()).isEmpty();
  }

  @Test
  void aDampenedChangeIsListedWithWhatPlacementSees() {
    upgrade();
    set(rack("n2", "a").setDampen(Timings.toProto(Duration.ofMinutes(5))));
    set(rack("n2", "b"));

    ListAttributesResponse answer = list(ListAttributesRequest.newBuilder().setName("rack"));

    assertThat(answer.getAttributesList()).extracting(Attribute::getValue).containsExactly("b");
    assertThat(answer.getDampenedList()).extracting(Attribute::getValue).containsExactly("a");
  }

  @Test
  void aWrongRequestIsRefusedWithItsCause() {
    assertRefused(
        Status.Code.FAILED_PRECONDITION, "finish the upgrade", () -> set(rack("n2", "a")));
    upgrade();

    assertRefused(Status.Code.INVALID_ARGUMENT, "may hold only", () -> set(rack("n2", "$(id)")));
    assertRefused(Status.Code.INVALID_ARGUMENT, "name has", () -> set(rack("n2", "a").setName("")));
    assertRefused(Status.Code.INVALID_ARGUMENT, "hidden", () -> set(rack("", "a").setHidden(true)));
    assertRefused(Status.Code.NOT_FOUND, "n9", () -> set(rack("n9", "a")));
    assertRefused(
        Status.Code.NOT_FOUND, "n9", () -> list(ListAttributesRequest.newBuilder().setNode("n9")));
    assertThat(log.state().attributes().all()).isEmpty();
  }

  private static Attribute.Builder rack(String node, String value) {
    return Attribute.newBuilder().setName("rack").setNode(node).setValue(value);
  }

  private void set(Attribute.Builder attribute) {
    cluster
        .client()
        .call(
            GavelGrpc.getSetAttributeMethod(),
            SetAttributeRequest.newBuilder().setAttribute(attribute).build());
  }

  private ChangeResult delete(DeleteAttributeRequest.Builder request) {
    return cluster
        .client()
        .call(GavelGrpc.getDeleteAttributeMethod(), request.setName("rack").setNode("n2").build());
  }

  private ListAttributesResponse list(ListAttributesRequest.Builder request) {
    return cluster.client().call(GavelGrpc.getListAttributesMethod(), request.build());
  }
}
