// DTLS 1.2 with pre-shared keys or certificates, over the OpenSSL inside Node. A session is a state machine between two
// memory buffers: sockets, timers, cookies, keys and saved sessions stay in JavaScript. Every argument is checked, and
// a wrong one throws. The functions are described in src/protocols/dtls/addon.ts.

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include "values.h"

// OpenSSL 3.2 and later rate the 64-bit tag of CCM_8, which LwM2M requires, below security level 1.
// The lists are closed, and certificates have a level of their own, so level 0 lets nothing else in.
#define PSK_SUITES "PSK-AES128-CCM8:PSK-AES128-CCM:PSK-AES128-GCM-SHA256:PSK-AES256-GCM-SHA384:PSK-AES128-CBC-SHA256:"
#define CERTIFICATE_SUITES                                                                                      \
  "ECDHE-ECDSA-AES128-CCM8:ECDHE-ECDSA-AES128-CCM:ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384:" \
  "ECDHE-ECDSA-AES128-SHA256:ECDHE-RSA-AES128-GCM-SHA256:ECDHE-RSA-AES256-GCM-SHA384:"
#define ANY_LEVEL "@SECLEVEL=0"
#define SIGNATURES "ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512:RSA-PSS+SHA256:RSA-PSS+SHA384:RSA+SHA256:RSA+SHA384"
#define CURVES "P-256:P-384:P-521:X25519"

enum { COOKIE_SIZE = 16, MAX_IDENTITY = 255, MAX_KEY = 64, MAX_RECORD = 16384, MAX_DATAGRAM = 65535, MTU = 1232 };
enum { RECORD_HEADER = 13, MAX_PEM = 1 << 20, MAX_PEER_CHAIN = 8192, MAX_SAVED = 16384 };
// 112 bits: no SHA-1, and no RSA below 2048 bits.
enum { CERTIFICATE_LEVEL = 2 };

typedef struct {
  SSL *ssl;  // NULL once closed
  bool ended;
  bool is_shrunk;  // without its record buffers
  unsigned char cookies[2][COOKIE_SIZE];
  char identity[MAX_IDENTITY + 1];
  unsigned char key[MAX_KEY];
  size_t key_size;
  SSL_SESSION *saved;  // what a server may resume
} Session;

static const napi_type_tag session_tag = {0x6c776d326d2d6474, 0x6c732d73657373ab};
static const napi_type_tag context_tag = {0x6c776d326d2d6474, 0x6c732d636f6e74ab};

// What OpenSSL asks for during a handshake

static int give_cookie(SSL *ssl, unsigned char *cookie, unsigned int *size) {
  Session *session = SSL_get_app_data(ssl);
  memcpy(cookie, session->cookies[0], COOKIE_SIZE);
  *size = COOKIE_SIZE;
  return 1;
}

static int check_cookie(SSL *ssl, const unsigned char *cookie, unsigned int size) {
  Session *session = SSL_get_app_data(ssl);
  return size == COOKIE_SIZE && (CRYPTO_memcmp(cookie, session->cookies[0], COOKIE_SIZE) == 0 ||
                                 CRYPTO_memcmp(cookie, session->cookies[1], COOKIE_SIZE) == 0);
}

static unsigned int give_server_key(SSL *ssl, const char *identity, unsigned char *key, unsigned int room) {
  Session *session = SSL_get_app_data(ssl);
  if (identity == NULL || strcmp(identity, session->identity) != 0 || session->key_size > room) return 0;
  memcpy(key, session->key, session->key_size);
  return session->key_size;
}

static unsigned int give_client_key(SSL *ssl, const char *hint, char *identity, unsigned int identity_room,
                                    unsigned char *key, unsigned int room) {
  (void)hint;
  Session *session = SSL_get_app_data(ssl);
  if (strlen(session->identity) >= identity_room) return 0;
  strcpy(identity, session->identity);
  return give_server_key(ssl, identity, key, room);
}

static SSL_SESSION *give_saved(SSL *ssl, const unsigned char *id, int size, int *copy) {
  Session *session = SSL_get_app_data(ssl);
  unsigned int saved_size = 0;
  const unsigned char *saved_id = session->saved ? SSL_SESSION_get_id(session->saved, &saved_size) : NULL;
  *copy = 1;
  return saved_id && size > 0 && saved_size == (unsigned int)size && memcmp(id, saved_id, size) == 0 ? session->saved
                                                                                                     : NULL;
}

// Without this, OpenSSL would ask the terminal for the password of an encrypted key.
static int give_no_password(char *password, int room, int writing, void *hint) {
  (void)password, (void)room, (void)writing, (void)hint;
  return -1;
}

// Contexts: what the sessions of one listener share

static SSL_CTX *new_context(uint32_t resume_seconds) {
  static const unsigned char name[] = "gateway";
  SSL_CTX *context = SSL_CTX_new(DTLS_method());
  if (!context || !SSL_CTX_set_min_proto_version(context, DTLS1_2_VERSION) ||
      !SSL_CTX_set_max_proto_version(context, DTLS1_2_VERSION) ||
      !SSL_CTX_set_cipher_list(context, PSK_SUITES ANY_LEVEL) ||
      !SSL_CTX_set_session_id_context(context, name, sizeof name)) {
    SSL_CTX_free(context);
    return NULL;
  }
  // No tickets and no cache, so that only a session that the caller has checked is resumed. With encrypt-then-MAC,
  // OpenSSL would end a session at the first forged record, where it should drop the record.
  SSL_CTX_set_options(context,
                      SSL_OP_NO_QUERY_MTU | SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_ENCRYPT_THEN_MAC);
  // OpenSSL 3.2 and later would keep the handshake's write buffer, which SSL_free_buffers does not reach.
  SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_session_cache_mode(
      context, resume_seconds > 0 ? SSL_SESS_CACHE_SERVER | SSL_SESS_CACHE_NO_INTERNAL : SSL_SESS_CACHE_OFF);
  if (resume_seconds > 0) {
    SSL_CTX_set_timeout(context, resume_seconds);
    SSL_CTX_sess_set_get_cb(context, give_saved);
  }
  SSL_CTX_set_cookie_generate_cb(context, give_cookie);
  SSL_CTX_set_cookie_verify_cb(context, check_cookie);
  SSL_CTX_set_psk_server_callback(context, give_server_key);
  return context;
}

static bool add_to_chain(SSL_CTX *context, X509 *certificate, int index) {
  return index == 0 ? SSL_CTX_use_certificate(context, certificate) : SSL_CTX_add1_chain_cert(context, certificate);
}

static bool add_authority(SSL_CTX *context, X509 *certificate, int index) {
  (void)index;
  return X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
}

// False unless there is at least one certificate, and all can be read and added.
static bool read_certificates(SSL_CTX *context, Bytes pem, bool (*add)(SSL_CTX *, X509 *, int)) {
  BIO *input = pem.size > 0 ? BIO_new_mem_buf(pem.data, pem.size) : NULL;
  bool added = input != NULL;
  int count = 0;
  for (X509 *certificate; added && (certificate = PEM_read_bio_X509(input, NULL, give_no_password, NULL)); count++) {
    added = add(context, certificate, count);
    X509_free(certificate);
  }
  BIO_free(input);
  if (!added || count == 0 || ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) return false;
  ERR_clear_error();
  return true;
}

static bool read_private_key(SSL_CTX *context, Bytes pem) {
  BIO *input = pem.size > 0 ? BIO_new_mem_buf(pem.data, pem.size) : NULL;
  EVP_PKEY *key = input ? PEM_read_bio_PrivateKey(input, NULL, give_no_password, NULL) : NULL;
  bool used = key && SSL_CTX_use_PrivateKey(context, key) && SSL_CTX_check_private_key(context);
  EVP_PKEY_free(key);
  BIO_free(input);
  return used;
}

static bool use_certificates(SSL_CTX *context, Bytes chain, Bytes key, Bytes authorities) {
  // The server's order puts pre-shared keys first: clients offer certificate suites without having a certificate.
  SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
  SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
  SSL_CTX_set_max_cert_list(context, MAX_PEER_CHAIN);
  X509_VERIFY_PARAM_set_auth_level(SSL_CTX_get0_param(context), CERTIFICATE_LEVEL);
  // A maker's intermediate authority can be trusted without its root.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
  return SSL_CTX_set_cipher_list(context, PSK_SUITES CERTIFICATE_SUITES ANY_LEVEL) &&
         SSL_CTX_set1_sigalgs_list(context, SIGNATURES) && SSL_CTX_set1_groups_list(context, CURVES) &&
         read_certificates(context, chain, add_to_chain) && read_private_key(context, key) &&
         read_certificates(context, authorities, add_authority);
}

static void finalize_context(napi_env env, void *context, void *hint) {
  (void)env, (void)hint;
  SSL_CTX_free(context);
}

// Arguments and results

// Node's own TLS reads the same error queue, so nothing may be left in it.
static napi_value fail(napi_env env) {
  const char *reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  napi_throw_error(env, NULL, reason ? reason : "the DTLS session failed");
  return NULL;
}

// Fills `args`, and returns the open session that the first one stands for. Throws and returns NULL otherwise.
static Session *read_arguments(napi_env env, napi_callback_info info, size_t count, napi_value *args) {
  Session *session = NULL;
  if (napi_get_cb_info(env, info, &count, args, NULL, NULL) != napi_ok ||
      !(session = unwrap(env, args[0], &session_tag))) {
    refuse(env, "expected a DTLS session");
    return NULL;
  }
  if (session->ssl == NULL) {
    refuse(env, "the DTLS session is closed");
    return NULL;
  }
  // OpenSSL 3.0 writes a DTLS record without checking that it has a buffer.
  if (session->is_shrunk && !SSL_alloc_buffers(session->ssl)) session->ended = true;
  session->is_shrunk = false;
  ERR_clear_error();
  return session;
}

static napi_value drain_output(napi_env env, Session *session) {
  char *data;
  long size = BIO_get_mem_data(SSL_get_wbio(session->ssl), &data);
  napi_value output = to_buffer(env, data, size);
  (void)BIO_reset(SSL_get_wbio(session->ssl));
  return output;
}

// What is left of the datagram before must not run into this one.
static void set_input(Session *session, Bytes datagram) {
  (void)BIO_reset(SSL_get_rbio(session->ssl));
  if (datagram.size > 0) BIO_write(SSL_get_rbio(session->ssl), datagram.data, datagram.size);
}

static bool is_open(Session *session) { return !session->ended && SSL_is_init_finished(session->ssl); }

// OpenSSL 3.0 ends a session at an encrypted record that is too short to hold its tag, and anyone can send one.
static bool has_short_record(Session *session, Bytes datagram) {
  size_t overhead = MTU - RECORD_HEADER - DTLS_get_data_mtu(session->ssl);
  for (size_t at = 0, size; at + RECORD_HEADER <= datagram.size; at += RECORD_HEADER + size) {
    const unsigned char *header = datagram.data + at;
    bool is_encrypted = header[3] != 0 || header[4] != 0;
    size = header[11] << 8 | header[12];
    if (is_encrypted && size <= overhead) return true;
  }
  return false;
}

static void release(Session *session) {
  SSL_free(session->ssl);
  SSL_SESSION_free(session->saved);
  OPENSSL_cleanse(session, sizeof *session);
  session->ssl = NULL;
}

static void finalize_session(napi_env env, void *session, void *hint) {
  (void)env, (void)hint;
  release(session);
  free(session);
}

// Entry points

static napi_value js_create_context(napi_env env, napi_callback_info info) {
  size_t count = 4;
  napi_value args[4];
  double seconds;
  Bytes chain, key, authorities;
  if (napi_get_cb_info(env, info, &count, args, NULL, NULL) != napi_ok ||
      napi_get_value_double(env, args[0], &seconds) != napi_ok || !(seconds >= 0 && seconds <= INT32_MAX))
    return refuse(env, "expected for how many seconds a session can be resumed");
  bool has_certificates = count > 1;
  if (has_certificates && !(read_bytes(env, args[1], 0, MAX_PEM, &chain) && read_bytes(env, args[2], 0, MAX_PEM, &key) &&
                            read_bytes(env, args[3], 0, MAX_PEM, &authorities)))
    return refuse(env, "expected a chain, a key and authorities, each as PEM of at most 1 MiB");

  ERR_clear_error();
  SSL_CTX *context = new_context(seconds);
  if (!context || (has_certificates && !use_certificates(context, chain, key, authorities))) {
    SSL_CTX_free(context);
    return fail(env);
  }
  ERR_clear_error();
  return wrap(env, context, &context_tag, finalize_context);
}

static napi_value js_create(napi_env env, napi_callback_info info) {
  size_t count = 2;
  napi_value args[2];
  bool is_server;
  SSL_CTX *context;
  if (napi_get_cb_info(env, info, &count, args, NULL, (void **)&context) != napi_ok ||
      napi_get_value_bool(env, args[0], &is_server) != napi_ok)
    return refuse(env, "expected true for a server or false for a client");
  if (count > 1 && !(context = unwrap(env, args[1], &context_tag))) return refuse(env, "expected a DTLS context");

  Session *session = calloc(1, sizeof *session);
  BIO *input = BIO_new(BIO_s_mem()), *output = BIO_new(BIO_s_mem());
  if (!session || !input || !output || !(session->ssl = SSL_new(context))) {
    BIO_free(input);
    BIO_free(output);
    free(session);
    return fail(env);
  }
  SSL_set_bio(session->ssl, input, output);
  SSL_set_app_data(session->ssl, session);
  SSL_set_mtu(session->ssl, MTU);
  (is_server ? SSL_set_accept_state : SSL_set_connect_state)(session->ssl);
  // A client offers the suites of pre-shared keys only once it has one.
  if (!is_server) SSL_set_psk_client_callback(session->ssl, NULL);
  return wrap(env, session, &session_tag, finalize_session);
}

static napi_value js_listen(napi_env env, napi_callback_info info) {
  napi_value args[3];
  Bytes datagram, cookies;
  Session *session = read_arguments(env, info, 3, args);
  if (!session) return NULL;
  if (!read_bytes(env, args[1], 0, MAX_DATAGRAM, &datagram)) return refuse(env, "expected a datagram");
  if (!read_bytes(env, args[2], sizeof session->cookies, sizeof session->cookies, &cookies))
    return refuse(env, "expected two cookies of 16 octets in one buffer");
  if (!SSL_is_server(session->ssl) || !SSL_in_before(session->ssl) || session->ended)
    return refuse(env, "only a new server session can listen");

  memcpy(session->cookies, cookies.data, cookies.size);
  set_input(session, datagram);
  BIO_ADDR *unused = BIO_ADDR_new();
  bool verified = unused != NULL && DTLSv1_listen(session->ssl, unused) > 0;
  BIO_ADDR_free(unused);
  ERR_clear_error();
  return to_boolean(env, verified);
}

static napi_value js_set_key(napi_env env, napi_callback_info info) {
  napi_value args[3];
  Bytes identity, key;
  Session *session = read_arguments(env, info, 3, args);
  if (!session) return NULL;
  if (!read_bytes(env, args[1], 1, MAX_IDENTITY, &identity) || memchr(identity.data, 0, identity.size))
    return refuse(env, "expected an identity of 1 to 255 octets, none of them zero");
  if (!read_bytes(env, args[2], 1, MAX_KEY, &key)) return refuse(env, "expected a key of 1 to 64 octets");
  // A second key would let a peer prove one identity and be taken for another.
  if (session->key_size > 0) return refuse(env, "the DTLS session already has a key");

  memcpy(session->identity, identity.data, identity.size);
  memcpy(session->key, key.data, key.size);
  session->key_size = key.size;
  SSL_set_psk_client_callback(session->ssl, give_client_key);
  return NULL;
}

static napi_value js_receive(napi_env env, napi_callback_info info) {
  napi_value args[2], records;
  Bytes datagram;
  Session *session = read_arguments(env, info, 2, args);
  if (!session) return NULL;
  if (!read_bytes(env, args[1], 0, MAX_DATAGRAM, &datagram)) return refuse(env, "expected a datagram");
  if (session->ended) return refuse(env, "the DTLS session has ended");
  if (napi_create_array(env, &records) != napi_ok) return NULL;

  if (is_open(session) && has_short_record(session, datagram)) return records;
  set_input(session, datagram);
  unsigned char plaintext[MAX_RECORD];
  int size;
  for (uint32_t count = 0; (size = SSL_read(session->ssl, plaintext, sizeof plaintext)) > 0; count++)
    if (!add_buffer(env, records, count, plaintext, size)) return fail(env);
  int error = SSL_get_error(session->ssl, size);
  session->ended = error != SSL_ERROR_WANT_READ;
  long verdict = SSL_get_verify_result(session->ssl);
  if (session->ended && verdict != X509_V_OK) {
    ERR_clear_error();
    napi_throw_error(env, NULL, X509_verify_cert_error_string(verdict));
    return NULL;
  }
  if (session->ended && error != SSL_ERROR_ZERO_RETURN) return fail(env);
  ERR_clear_error();
  return records;
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  napi_value args[2];
  Bytes plaintext;
  Session *session = read_arguments(env, info, 2, args);
  if (!session) return NULL;
  if (!read_bytes(env, args[1], 1, MAX_RECORD, &plaintext)) return refuse(env, "expected 1 to 16384 octets");
  if (!is_open(session)) return refuse(env, "the DTLS session is not open");
  return SSL_write(session->ssl, plaintext.data, plaintext.size) > 0 ? NULL : fail(env);
}

static napi_value js_output(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  return session ? drain_output(env, session) : NULL;
}

static napi_value js_retransmit(napi_env env, napi_callback_info info) {
  napi_value handle;
  struct timeval left;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  if (!session->ended && DTLSv1_handle_timeout(session->ssl) < 0) {
    session->ended = true;
    return fail(env);
  }
  if (session->ended || !DTLSv1_get_timeout(session->ssl, &left)) return NULL;
  return to_number(env, left.tv_sec * 1e3 + left.tv_usec / 1e3);
}

static napi_value js_state(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  return session ? to_string(env, session->ended ? "ended" : is_open(session) ? "open" : "handshake") : NULL;
}

static napi_value js_suite(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  const SSL_CIPHER *suite = SSL_get_pending_cipher(session->ssl);
  if (!suite) suite = SSL_get_current_cipher(session->ssl);
  return suite ? to_string(env, SSL_CIPHER_standard_name(suite)) : NULL;
}

// Takes what an i2d function has allocated.
static napi_value from_der(napi_env env, unsigned char *der, int size) {
  if (size <= 0) return fail(env);
  napi_value buffer = to_buffer(env, der, size);
  OPENSSL_clear_free(der, size);
  return buffer;
}

static napi_value js_peer_certificate(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session || !is_open(session) || SSL_get_verify_result(session->ssl) != X509_V_OK) return NULL;
  X509 *certificate = SSL_get0_peer_certificate(session->ssl);
  if (!certificate) return NULL;
  unsigned char *der = NULL;
  int size = i2d_X509(certificate, &der);
  return from_der(env, der, size);
}

static napi_value js_save(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  if (!is_open(session)) return refuse(env, "the DTLS session is not open");
  SSL_SESSION *current = SSL_get_session(session->ssl);
  if (!current || !SSL_SESSION_is_resumable(current)) return NULL;
  unsigned char *der = NULL;
  int size = i2d_SSL_SESSION(current, &der);
  return from_der(env, der, size);
}

static napi_value js_session_id(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  unsigned int size = 0;
  SSL_SESSION *current = SSL_get_session(session->ssl);
  const unsigned char *id = current ? SSL_SESSION_get_id(current, &size) : NULL;
  return to_buffer(env, id, size);
}

static napi_value js_restore(napi_env env, napi_callback_info info) {
  napi_value args[2];
  Bytes der;
  Session *session = read_arguments(env, info, 2, args);
  if (!session) return NULL;
  if (!read_bytes(env, args[1], 1, MAX_SAVED, &der)) return refuse(env, "expected a saved session");
  // A second one would let a peer resume one session and be taken for the holder of another.
  if (session->saved || session->ended || SSL_get_session(session->ssl))
    return refuse(env, "a saved session is restored once, before the handshake");

  const unsigned char *at = der.data;
  session->saved = d2i_SSL_SESSION(NULL, &at, der.size);
  if (!session->saved) return fail(env);
  if (!SSL_is_server(session->ssl) && !SSL_set_session(session->ssl, session->saved)) return fail(env);
  ERR_clear_error();
  return NULL;
}

static napi_value js_resumed(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  return session ? to_boolean(env, SSL_session_reused(session->ssl)) : NULL;
}

// Frees the two record buffers of 17 kB. OpenSSL has no call that frees the handshake's buffer of 22 kB.
static napi_value js_shrink(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (session && is_open(session)) session->is_shrunk = SSL_free_buffers(session->ssl);
  return NULL;
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  if (is_open(session) || SSL_get_shutdown(session->ssl) == SSL_RECEIVED_SHUTDOWN) SSL_shutdown(session->ssl);
  ERR_clear_error();
  napi_value output = drain_output(env, session);
  release(session);
  return output;
}

NAPI_MODULE_INIT() {
  if (OpenSSL_version_num() >> 28 != OPENSSL_VERSION_NUMBER >> 28)
    return refuse(env, "it was built for another major version of OpenSSL");
  SSL_CTX *context = new_context(0);
  if (!context || napi_set_instance_data(env, context, finalize_context, NULL) != napi_ok) {
    SSL_CTX_free(context);
    return fail(env);
  }

#define ENTRY(name, function) {name, NULL, function, NULL, NULL, NULL, napi_enumerable, context}
  const napi_property_descriptor entries[] = {
      ENTRY("create", js_create),   ENTRY("listen", js_listen),         ENTRY("setKey", js_set_key),
      ENTRY("receive", js_receive), ENTRY("send", js_send),             ENTRY("output", js_output),
      ENTRY("state", js_state),     ENTRY("retransmit", js_retransmit), ENTRY("suite", js_suite),
      ENTRY("close", js_close),     ENTRY("save", js_save),             ENTRY("sessionId", js_session_id),
      ENTRY("restore", js_restore), ENTRY("resumed", js_resumed),       ENTRY("createContext", js_create_context),
      ENTRY("shrink", js_shrink),   ENTRY("peerCertificate", js_peer_certificate),
  };
  return napi_define_properties(env, exports, sizeof entries / sizeof *entries, entries) == napi_ok ? exports : NULL;
}
