//! The certificate in which a node proves its identity, as libp2p's TLS specification has it.

use libp2p::identity::Keypair;
use quinn::rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use rcgen::{CertificateParams, CustomExtension, DistinguishedName, KeyPair, PKCS_ED25519};

use crate::runtime;

/// The extension that holds the identity, and what the identity signs before the certificate's key.
const EXTENSION: [u64; 9] = [1, 3, 6, 1, 4, 1, 53594, 1, 1];
const SIGNING_PREFIX: &[u8] = b"libp2p-tls-handshake:";

/// What precedes the 32 bytes of an Ed25519 key in PKCS #8 (RFC 8410, section 10.3).
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A certificate and its private key.
///
/// libp2p's own has a P-256 key, whose signatures vary in length at random, and with them the time that
/// a handshake takes on a link. So a virtual run has Ed25519 keys, which the specification also allows.
pub fn generate(
    identity: &Keypair,
) -> Result<(CertificateDer<'static>, PrivateKeyDer<'static>), Failure> {
    if !runtime::is_virtual() {
        return Ok(libp2p::tls::certificate::generate(identity)?);
    }
    let private = PrivatePkcs8KeyDer::from([PKCS8_PREFIX, &runtime::secret()].concat());
    let key = KeyPair::from_pkcs8_der_and_sign_algo(&private, &PKCS_ED25519)?;
    let signature = identity.sign(&[SIGNING_PREFIX, &key.public_key_der()].concat())?;
    let signed_key = yasna::encode_der(&(identity.public().encode_protobuf(), signature));
    let mut extension = CustomExtension::from_oid_content(&EXTENSION, signed_key);
    extension.set_criticality(true);
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.custom_extensions.push(extension);
    Ok((params.self_signed(&key)?.into(), private.into()))
}
