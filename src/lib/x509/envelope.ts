import {
  type AsnType,
  BitString,
  fromBER,
  Integer,
  ObjectIdentifier,
  RawData,
  Sequence,
  type ViewWriter,
} from "asn1js";
import { BER_LIMITS } from "./asn1.ts";
import { sameBytes } from "./bytes.ts";
import { CURVES } from "./curves.ts";

/**
 * A certificate's signed part and what surrounds it. No signature covers the surroundings, so anyone can
 * rewrite them and get a new fingerprint for the same certificate.
 */
export interface Envelope {
  signed: Uint8Array;
  algorithm: Uint8Array;
  signature: Uint8Array;
  ecdsa?: { r: bigint; s: bigint };
}

const ECDSA_ARC = "1.2.840.10045.4.";

/** `undefined` unless the unsigned parts are in the one encoding that the signed part and DER allow. */
export function openEnvelope(der: Uint8Array): Envelope | undefined {
  const [signed, , bits] = itemsIn(der);
  // The serial number is an integer and the version is tagged, so the first sequence is the algorithm.
  const algorithm = itemsOf(signed).find((item) => item instanceof Sequence);
  const [oid] = itemsOf(algorithm);
  if (!signed || !algorithm || !(oid instanceof ObjectIdentifier) || !(bits instanceof BitString)) return undefined;

  const envelope: Envelope = {
    signed: signed.valueBeforeDecodeView,
    algorithm: algorithm.valueBeforeDecodeView,
    signature: bits.valueBlock.valueHexView,
  };
  if (oid.getValue().startsWith(ECDSA_ARC)) {
    envelope.ecdsa = ecdsaHalves(envelope.signature);
    if (!envelope.ecdsa) return undefined;
  }
  return sameBytes(seal(envelope), der) ? envelope : undefined;
}

export function ecdsaHalves(signature: Uint8Array): Envelope["ecdsa"] {
  const [r = 0n, s = 0n] = itemsIn(signature)
    .slice(0, 2)
    .map((item) => (item instanceof Integer ? item.toBigInt() : 0n));
  return r > 0n && s > 0n ? { r, s } : undefined;
}

/**
 * The other certificates that the same signing produced: if (r, s) is a valid ECDSA signature, so is (r, n - s).
 * The issuer's curve is not known here, so there is one for each. `undefined` as for `openEnvelope`.
 */
export function twinsOf(der: Uint8Array): Uint8Array[] | undefined {
  const envelope = openEnvelope(der);
  if (!envelope?.ecdsa) return envelope && [];
  const { r, s } = envelope.ecdsa;
  return CURVES.filter(({ order }) => s < order).map(({ order }) => seal({ ...envelope, ecdsa: { r, s: order - s } }));
}

/** A plain `RawData` ignores the writer that its sequence hands it, and so is left out of the encoding. */
class Verbatim extends RawData {
  override toBER(_sizeOnly?: boolean, writer?: ViewWriter): ArrayBuffer {
    writer?.write(this.data);
    return this.data;
  }
}

function seal({ signed, algorithm, signature, ecdsa }: Envelope): Uint8Array {
  const valueHex = ecdsa ? sequence([Integer.fromBigInt(ecdsa.r), Integer.fromBigInt(ecdsa.s)]) : signature;
  const verbatim = [signed, algorithm].map((bytes) => new Verbatim({ data: bytes.slice().buffer }));
  return sequence([...verbatim, new BitString({ valueHex })]);
}

function sequence(value: (AsnType | RawData)[]): Uint8Array {
  return new Uint8Array(new Sequence({ value: value as AsnType[] }).toBER());
}

function itemsIn(bytes: Uint8Array): AsnType[] {
  try {
    const { offset, result } = fromBER(bytes, BER_LIMITS);
    return offset < 0 ? [] : itemsOf(result);
  } catch {
    return [];
  }
}

function itemsOf(value: AsnType | undefined): AsnType[] {
  return value instanceof Sequence ? value.valueBlock.value : [];
}
