// DTLS 1.2 with pre-shared keys, over the OpenSSL inside Node. A session is a state machine between two memory
// buffers: sockets, timers, cookies and keys stay in JavaScript. Every argument is checked, and a wrong one throws.
// The functions are described in ../transport/dtls-addon.ts.

#define NAPI_VERSION 8
#include <node_api.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

// OpenSSL 3.2 and later rate the 64-bit tag of CCM_8, which LwM2M requires, below security level 1.
// The list is closed, so level 0 lets nothing else in.
#define SUITES \
  "PSK-AES128-CCM8:PSK-AES128-CCM:PSK-AES128-GCM-SHA256:PSK-AES256-GCM-SHA384:PSK-AES128-CBC-SHA256:@SECLEVEL=0"

enum { COOKIE_SIZE = 16, MAX_IDENTITY = 255, MAX_KEY = 64, MAX_RECORD = 16384, MAX_DATAGRAM = 65535, MTU = 1232 };
enum { RECORD_HEADER = 13 };

typedef struct {
  SSL *ssl;  // NULL once closed
  bool ended;
  unsigned char cookies[2][COOKIE_SIZE];
  char identity[MAX_IDENTITY + 1];
  unsigned char key[MAX_KEY];
  size_t key_size;
} Session;

typedef struct {
  unsigned char *data;
  size_t size;
} Bytes;

static const napi_type_tag session_tag = {0x6c776d326d2d6474, 0x6c732d73657373ab};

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

// Arguments and results

static napi_value refuse(napi_env env, const char *message) {
  napi_throw_type_error(env, NULL, message);
  return NULL;
}

// Node's own TLS reads the same error queue, so nothing may be left in it.
static napi_value fail(napi_env env) {
  const char *reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  napi_throw_error(env, NULL, reason ? reason : "the DTLS session failed");
  return NULL;
}

// Fills `args`, and returns the open session that the first one stands for. Throws and returns NULL otherwise.
static Session *read_arguments(napi_env env, napi_callback_info info, size_t count, napi_value *args) {
  napi_valuetype type;
  bool is_session = false;
  Session *session = NULL;
  if (napi_get_cb_info(env, info, &count, args, NULL, NULL) != napi_ok || napi_typeof(env, args[0], &type) != napi_ok ||
      type != napi_object || napi_check_object_type_tag(env, args[0], &session_tag, &is_session) != napi_ok ||
      !is_session || napi_unwrap(env, args[0], (void **)&session) != napi_ok) {
    refuse(env, "expected a DTLS session");
    return NULL;
  }
  if (session->ssl == NULL) {
    refuse(env, "the DTLS session is closed");
    return NULL;
  }
  ERR_clear_error();
  return session;
}

static bool read_bytes(napi_env env, napi_value value, size_t least, size_t most, Bytes *bytes) {
  napi_typedarray_type type;
  return napi_get_typedarray_info(env, value, &type, &bytes->size, (void **)&bytes->data, NULL, NULL) == napi_ok &&
         type == napi_uint8_array && bytes->size >= least && bytes->size <= most;
}

static napi_value to_buffer(napi_env env, const void *data, size_t size) {
  napi_value buffer;
  return napi_create_buffer_copy(env, size, size > 0 ? data : "", NULL, &buffer) == napi_ok ? buffer : NULL;
}

static napi_value to_string(napi_env env, const char *text) {
  napi_value string;
  return napi_create_string_utf8(env, text, NAPI_AUTO_LENGTH, &string) == napi_ok ? string : NULL;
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
  OPENSSL_cleanse(session, sizeof *session);
  session->ssl = NULL;
}

static void finalize_session(napi_env env, void *session, void *hint) {
  (void)env, (void)hint;
  release(session);
  free(session);
}

// Entry points

static napi_value js_create(napi_env env, napi_callback_info info) {
  size_t count = 1;
  napi_value argument, handle;
  bool is_server;
  SSL_CTX *context;
  if (napi_get_cb_info(env, info, &count, &argument, NULL, (void **)&context) != napi_ok ||
      napi_get_value_bool(env, argument, &is_server) != napi_ok)
    return refuse(env, "expected true for a server or false for a client");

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
  if (napi_create_object(env, &handle) != napi_ok || napi_type_tag_object(env, handle, &session_tag) != napi_ok ||
      napi_wrap(env, handle, session, finalize_session, NULL, NULL) != napi_ok) {
    finalize_session(env, session, NULL);
    return fail(env);
  }
  return handle;
}

static napi_value js_listen(napi_env env, napi_callback_info info) {
  napi_value args[3], result;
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
  return napi_get_boolean(env, verified, &result) == napi_ok ? result : NULL;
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
  for (uint32_t count = 0; (size = SSL_read(session->ssl, plaintext, sizeof plaintext)) > 0; count++) {
    // Defined and not assigned, since a setter on Array.prototype could close the session under this loop.
    char index[12];
    snprintf(index, sizeof index, "%u", count);
    napi_property_descriptor record = {
        .utf8name = index, .value = to_buffer(env, plaintext, size), .attributes = napi_default_jsproperty};
    if (!record.value || napi_define_properties(env, records, 1, &record) != napi_ok) return fail(env);
  }
  int error = SSL_get_error(session->ssl, size);
  session->ended = error != SSL_ERROR_WANT_READ;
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
  napi_value handle, result;
  struct timeval left;
  Session *session = read_arguments(env, info, 1, &handle);
  if (!session) return NULL;
  if (!session->ended && DTLSv1_handle_timeout(session->ssl) < 0) {
    session->ended = true;
    return fail(env);
  }
  if (session->ended || !DTLSv1_get_timeout(session->ssl, &left)) return NULL;
  return napi_create_double(env, left.tv_sec * 1e3 + left.tv_usec / 1e3, &result) == napi_ok ? result : NULL;
}

static napi_value js_state(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  return session ? to_string(env, session->ended ? "ended" : is_open(session) ? "open" : "handshake") : NULL;
}

static napi_value js_suite(napi_env env, napi_callback_info info) {
  napi_value handle;
  Session *session = read_arguments(env, info, 1, &handle);
  const SSL_CIPHER *suite = session ? SSL_get_current_cipher(session->ssl) : NULL;
  return suite ? to_string(env, SSL_CIPHER_standard_name(suite)) : NULL;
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

static void finalize_context(napi_env env, void *context, void *hint) {
  (void)env, (void)hint;
  SSL_CTX_free(context);
}

NAPI_MODULE_INIT() {
  if (OpenSSL_version_num() >> 28 != OPENSSL_VERSION_NUMBER >> 28)
    return refuse(env, "it was built for another major version of OpenSSL");
  SSL_CTX *context = SSL_CTX_new(DTLS_method());
  if (!context || !SSL_CTX_set_min_proto_version(context, DTLS1_2_VERSION) ||
      !SSL_CTX_set_max_proto_version(context, DTLS1_2_VERSION) || !SSL_CTX_set_cipher_list(context, SUITES) ||
      napi_set_instance_data(env, context, finalize_context, NULL) != napi_ok) {
    SSL_CTX_free(context);
    return fail(env);
  }
  // No resumption, so that each session proves a key that is valid now. With encrypt-then-MAC,
  // OpenSSL would end a session at the first forged record, where it should drop the record.
  SSL_CTX_set_options(context,
                      SSL_OP_NO_QUERY_MTU | SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_ENCRYPT_THEN_MAC);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_cookie_generate_cb(context, give_cookie);
  SSL_CTX_set_cookie_verify_cb(context, check_cookie);
  SSL_CTX_set_psk_server_callback(context, give_server_key);
  SSL_CTX_set_psk_client_callback(context, give_client_key);

#define ENTRY(name, function) {name, NULL, function, NULL, NULL, NULL, napi_enumerable, context}
  const napi_property_descriptor entries[] = {
      ENTRY("create", js_create),   ENTRY("listen", js_listen),         ENTRY("setKey", js_set_key),
      ENTRY("receive", js_receive), ENTRY("send", js_send),             ENTRY("output", js_output),
      ENTRY("state", js_state),     ENTRY("retransmit", js_retransmit), ENTRY("suite", js_suite),
      ENTRY("close", js_close),
  };
  return napi_define_properties(env, exports, sizeof entries / sizeof *entries, entries) == napi_ok ? exports : NULL;
}
