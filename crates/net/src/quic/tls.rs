//! libp2p's TLS, made cheaper: handshakes are most of what a large run costs.
//!
//! The checks of a certificate are libp2p's own. But its verifier and transport check each
//! certificate three times, which is done once here; and the key exchange is X25519 alone, whose
//! first flight fits one datagram.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex};

use libp2p::PeerId;
use libp2p::identity::Keypair;
use libp2p::tls::certificate;
use quinn::rustls::client::Resumption;
use quinn::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use quinn::rustls::crypto::aws_lc_rs::cipher_suite;
use quinn::rustls::crypto::{CryptoProvider, aws_lc_rs};
use quinn::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use quinn::rustls::server::NoServerSessionStorage;
use quinn::rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use quinn::rustls::sign::{CertifiedKey, SingleCertAndKey};
use quinn::rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, KeyLogFile,
    ServerConfig, SignatureScheme, version,
};
use sha2::{Digest, Sha256};

use super::certificate::{Failure, generate};
use crate::sync::lock;

/// Checked certificates whose handshakes have yet to finish. One that falls out is checked again.
const REMEMBERED: usize = 32;

const ALPN: &[u8] = b"libp2p";

/// Writes to `SSLKEYLOGFILE`, if that is set. The nodes of a process share its descriptor.
static KEY_LOG: LazyLock<Arc<KeyLogFile>> = LazyLock::new(|| Arc::new(KeyLogFile::new()));

/// Neither resumes sessions, so every handshake passes through `verifier`.
pub fn configs(
    keypair: &Keypair,
    verifier: &Arc<Verifier>,
) -> Result<(ServerConfig, ClientConfig), Failure> {
    let kx_groups = vec![aws_lc_rs::kx_group::X25519];
    // The first is the cheapest: processors have instructions for its cipher and its hash.
    let cipher_suites = vec![
        cipher_suite::TLS13_AES_128_GCM_SHA256,
        cipher_suite::TLS13_AES_256_GCM_SHA384,
        cipher_suite::TLS13_CHACHA20_POLY1305_SHA256,
    ];
    let provider =
        Arc::new(CryptoProvider { cipher_suites, kx_groups, ..aws_lc_rs::default_provider() });
    let (certificate, key) = generate(keypair)?;
    let key = provider.key_provider.load_private_key(key)?;
    let own = Arc::new(SingleCertAndKey::from(CertifiedKey::new(vec![certificate], key)));

    let mut server = ServerConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&version::TLS13])?
        .with_client_cert_verifier(verifier.clone())
        .with_cert_resolver(own.clone());
    server.alpn_protocols = vec![ALPN.into()];
    server.key_log = KEY_LOG.clone();
    server.session_storage = Arc::new(NoServerSessionStorage {});
    server.send_tls13_tickets = 0;

    let mut client = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&version::TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(verifier.clone())
        .with_client_cert_resolver(own);
    client.alpn_protocols = vec![ALPN.into()];
    client.key_log = KEY_LOG.clone();
    client.resumption = Resumption::disabled();
    Ok((server, client))
}

/// Checks a certificate together with the handshake's signature, which TLS 1.3 always sends next.
#[derive(Debug, Default)]
pub struct Verifier {
    /// By the certificate's hash.
    checked: Mutex<VecDeque<([u8; 32], PeerId)>>,
}

impl Verifier {
    /// Who is at the other end of a connection whose handshake is complete.
    pub fn identity(&self, connection: &quinn::Connection) -> Option<PeerId> {
        let chain = connection.peer_identity()?.downcast::<Vec<CertificateDer>>().ok()?;
        let presented = chain.first()?;
        let hash: [u8; 32] = Sha256::digest(presented).into();
        let mut checked = lock(&self.checked);
        match checked.iter().position(|(known, _)| *known == hash) {
            Some(place) => checked.remove(place).map(|(_, peer)| peer),
            None => Some(certificate::parse(presented).ok()?.peer_id()),
        }
    }

    fn check(
        &self,
        message: &[u8],
        presented: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let parsed = certificate::parse(presented)?;
        parsed.verify_signature(signed.scheme, message, signed.signature())?;
        let mut checked = lock(&self.checked);
        checked.truncate(REMEMBERED - 1);
        checked.push_front((Sha256::digest(presented).into(), parsed.peer_id()));
        Ok(HandshakeSignatureValid::assertion())
    }
}

/// libp2p allows exactly one certificate.
fn require_none(intermediates: &[CertificateDer]) -> Result<(), Error> {
    intermediates.is_empty().then_some(()).ok_or(CertificateError::UnknownIssuer.into())
}

/// The methods that the two verifiers' traits have in common.
macro_rules! signature_checks {
    () => {
        fn verify_tls13_signature(
            &self,
            message: &[u8],
            presented: &CertificateDer,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check(message, presented, signed)
        }

        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(CertificateError::BadSignature.into())
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            use SignatureScheme::*;
            vec![ECDSA_NISTP256_SHA256, ECDSA_NISTP384_SHA384, ED25519, RSA_PSS_SHA256]
        }
    };
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        intermediates: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        require_none(intermediates).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer,
        intermediates: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        require_none(intermediates).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
