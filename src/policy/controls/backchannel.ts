import { answering, invalidRequest, OURS, unavailable } from "./control.ts";

const forbidden = answering(403, "access_denied");
const polled = (error: string, rule: string) => answering(400, error)("CIBA §11", rule);

export const backchannelControls = {
  "backchannel.signed": invalidRequest("FAPI-CIBA §5.2.2", "A FAPI client's CIBA request is a valid signed JWT."),
  "backchannel.replay": invalidRequest("CIBA §7.1.1", "Its jti is used once."),
  "backchannel.parameter": invalidRequest("CIBA §7.1", "It has openid, one hint, and what its mode and profile need."),
  "backchannel.binding_message": answering(400, "invalid_binding_message")(
    "CIBA §13",
    "A binding_message is short, and can be shown as it is.",
  ),
  "backchannel.unknown_user": answering(400, "unknown_user_id")("CIBA §13", "The hint names a user."),
  "backchannel.flood": answering(429, "temporarily_unavailable")(OURS, "A client cannot flood a user with requests."),
  "backchannel.refused": forbidden("CIBA §13", "The consent service accepts it, and the login is as it demands."),
  "backchannel.unavailable": unavailable(OURS, "It does not go on after a missing or faulty answer of a service."),
  "backchannel.user": forbidden("CIBA §8", "Only the user that the hint names decides it."),
  "backchannel.ended": invalidRequest(OURS, "It is decided once, before it expires."),
  "backchannel.choice": invalidRequest(OURS, "decideRequest allows nothing that still needs a choice."),
  "backchannel.pending": polled("authorization_pending", "No token is issued before the user has decided."),
  "backchannel.early": polled("slow_down", "Until then, polls keep to the interval."),
  "backchannel.denied": polled("access_denied", "A request that was denied gives no token."),
  "backchannel.expired": polled("expired_token", "Nor does one that has expired."),
  "backchannel.unknown": polled("invalid_grant", "An auth_req_id is this client's, and gives tokens once."),
};
