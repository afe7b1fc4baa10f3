# Generated from the code by `npm run docs`.
openapi: 3.1.0
info:
  title: msgin5g-gateway admin API
  description: Served on `admin.listen`. Every operation needs an admin token. A
    reader's opens those with GET, but not the backup.
  version: '1'
servers:
  - url: http://127.0.0.1:8539/api/v1
security:
  - token: []
paths:
  /activity:
    get:
      operationId: activity
      summary: The answering node's messages, second by second, for the last five
        minutes
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  seconds:
                    type: array
                    items:
                      type: object
                      properties:
                        at:
                          type: string
                          format: date-time
                        accepted:
                          type: integer
                        delivered:
                          type: integer
                        failed:
                          type: integer
                        medianMs:
                          type: number
                        p99Ms:
                          type: number
                      required:
                        - at
                        - accepted
                        - delivered
                        - failed
                required:
                  - seconds
        default:
          $ref: '#/components/responses/Problem'
  /activity/day:
    get:
      operationId: dayActivity
      summary: All nodes' messages for the last 24 hours, in intervals of five minutes
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  intervals:
                    type: array
                    items:
                      type: object
                      properties:
                        at:
                          type: string
                          format: date-time
                        accepted:
                          type: integer
                        delivered:
                          type: integer
                        failed:
                          type: integer
                        medianMs:
                          type: number
                        p99Ms:
                          type: number
                      required:
                        - at
                        - accepted
                        - delivered
                        - failed
                required:
                  - intervals
        default:
          $ref: '#/components/responses/Problem'
  /adapters/{name}/pause:
    post:
      operationId: pause
      summary: Stop sending on an adapter, on every node and across restarts; messages
        are still taken and kept
      parameters:
        - name: name
          in: path
          required: true
          schema:
            type: string
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  paused:
                    type: boolean
                required:
                  - paused
        default:
          $ref: '#/components/responses/Problem'
  /reload:
    post:
      operationId: reload
      summary: Have the answering node read its configuration file again, as SIGHUP does
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                credentials:
                  default: {}
                  description: By name, in place of systemd's copies. Only with the token in
                    `reload.token`.
                  type: object
                  propertyNames:
                    type: string
                  additionalProperties:
                    type: string
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  changed:
                    type: array
                    items:
                      type: string
                    description: The settings that are new, up to 100.
                  moreChanged:
                    description: How many further settings are new.
                    type: integer
                required:
                  - changed
        default:
          $ref: '#/components/responses/Problem'
  /adapters/{name}/resume:
    post:
      operationId: resume
      summary: Send on a paused adapter again
      parameters:
        - name: name
          in: path
          required: true
          schema:
            type: string
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  paused:
                    type: boolean
                required:
                  - paused
        default:
          $ref: '#/components/responses/Problem'
  /status:
    get:
      operationId: status
      summary: Links, queues and nodes
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  gatewayId:
                    type: string
                  version:
                    type: string
                  store:
                    type: string
                    enum:
                      - sqlite
                      - postgres
                  running:
                    type: boolean
                  ready:
                    type: boolean
                  problems:
                    type: array
                    items:
                      type: string
                    description: Why the answering node is not ready.
                  warnings:
                    type: array
                    items:
                      type: string
                    description: Shortages on the answering node, such as disk space. The node may
                      still be ready.
                  disk:
                    description: The store's disk, in bytes. On PostgreSQL, present only with
                      `store.disk`.
                    type: object
                    properties:
                      state:
                        type: string
                        enum:
                          - ok
                          - low
                          - full
                        description: While the state is `full`, new messages are refused.
                      free:
                        type: integer
                        description: The free space of the file system.
                      reusable:
                        type: integer
                        description: The free space inside the database, which `store compact` hands
                          back.
                      room:
                        type: integer
                        description: How much more the store can write.
                      reserve:
                        type: integer
                        description: The room below which new messages are refused.
                    required:
                      - state
                      - free
                      - reusable
                      - room
                      - reserve
                  clashes:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        holders:
                          type: array
                          items:
                            type: string
                          description: The kinds of party that have the id, such as `an application`.
                      required:
                        - id
                        - holders
                    description: The ids that two parties share. Remove or rename one of the
                      parties.
                  devices:
                    type: integer
                  deadLetters:
                    type: integer
                  setAside:
                    type: integer
                    description: Rows that could not be read, counted up to 10,000.
                  failingTasks:
                    type: array
                    items:
                      type: object
                      properties:
                        name:
                          type: string
                        since:
                          type: string
                          format: date-time
                        failures:
                          type: integer
                        lastError:
                          type: string
                      required:
                        - name
                        - since
                        - failures
                        - lastError
                    description: The answering node's background tasks that have failed three times
                      or more in a row.
                  pausedJobs:
                    type: object
                    properties:
                      total:
                        type: integer
                      newest:
                        type: array
                        items:
                          type: object
                          properties:
                            jobId:
                              type: string
                            application:
                              type: string
                            reason:
                              type: string
                          required:
                            - jobId
                        description: Up to 10.
                    required:
                      - total
                      - newest
                    description: The jobs that wait to be resumed, whether somebody paused them or
                      they stopped themselves.
                  reassemblies:
                    type: integer
                  pendingRegistrations:
                    type: integer
                  queues:
                    type: array
                    items:
                      type: object
                      properties:
                        name:
                          type: string
                          description: An adapter's name, or one of the gateway's own queues, whose names
                            start with `@`.
                        type:
                          type: string
                        application:
                          description: The application to which the queue delivers.
                          type: string
                        internal:
                          description: The queue is a step inside the built-in server.
                          type: boolean
                        link:
                          description: The link's state, as the answering node sees the link.
                          type: object
                          properties:
                            up:
                              type: boolean
                            detail:
                              type: string
                          required:
                            - up
                        listensOn:
                          description: The addresses on which the answering node listens for this adapter.
                          type: array
                          items:
                            type: string
                        callbackUrl:
                          description: The URL for the network's callbacks. The URL holds a secret.
                          type: string
                        health:
                          description: The health of the queue's destination, judged by the answering
                            node's attempts.
                          type: object
                          properties:
                            state:
                              type: string
                              enum:
                                - up
                                - failing
                                - down
                              description: '`failing`: no attempt succeeds. `down`: the destination gets only
                                probes.'
                            since:
                              type: string
                              format: date-time
                            lastError:
                              type: string
                            flows:
                              description: 'Behind an outside server: the applications that are not up.'
                              type: array
                              items:
                                type: object
                                properties:
                                  state:
                                    type: string
                                    enum:
                                      - up
                                      - failing
                                      - down
                                    description: '`failing`: no attempt succeeds. `down`: the destination gets only
                                      probes.'
                                  since:
                                    type: string
                                    format: date-time
                                  lastError:
                                    type: string
                                  name:
                                    type: string
                                required:
                                  - state
                                  - since
                                  - name
                          required:
                            - state
                            - since
                        oldestAt:
                          description: When the queue's oldest message without a final outcome was
                            accepted.
                          type: string
                          format: date-time
                        configured:
                          type: boolean
                          description: False for a queue that the configuration no longer has; nothing
                            sends its messages.
                        paused:
                          type: boolean
                        queued:
                          type: integer
                        held:
                          type: integer
                        submitted:
                          type: integer
                      required:
                        - name
                        - configured
                        - paused
                        - queued
                        - held
                        - submitted
                  applications:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        rate:
                          type: number
                        dailyQuota:
                          type: integer
                        broker:
                          description: The URL of the MQTT broker through which the application receives.
                          type: string
                        quotaUsed:
                          description: "With a `dailyQuota`: today's accepted messages that count towards
                            it."
                          type: integer
                        today:
                          type: object
                          properties:
                            messages:
                              type: integer
                            parts:
                              type: integer
                          required:
                            - messages
                            - parts
                          description: The application's usage today (UTC), over all adapters.
                      required:
                        - id
                        - today
                  services:
                    type: array
                    items:
                      type: object
                      properties:
                        up:
                          type: boolean
                        detail:
                          type: string
                        name:
                          type: string
                        since:
                          type: string
                          format: date-time
                      required:
                        - up
                        - name
                        - since
                    description: Outside services that no message waits for, such as CAPIF or the
                      topics at a peer.
                  nodes:
                    type: array
                    items:
                      type: object
                      properties:
                        name:
                          type: string
                        version:
                          type: string
                        startedAt:
                          type: string
                          format: date-time
                        answering:
                          type: boolean
                        links:
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties:
                            type: object
                            properties:
                              up:
                                type: boolean
                              detail:
                                type: string
                            required:
                              - up
                      required:
                        - name
                        - version
                        - startedAt
                        - answering
                        - links
                required:
                  - gatewayId
                  - version
                  - store
                  - running
                  - ready
                  - problems
                  - warnings
                  - clashes
                  - devices
                  - deadLetters
                  - setAside
                  - failingTasks
                  - pausedJobs
                  - reassemblies
                  - pendingRegistrations
                  - queues
                  - applications
                  - services
                  - nodes
        default:
          $ref: '#/components/responses/Problem'
  /user:
    get:
      operationId: whoAmI
      summary: Whose token this is, and what it may do
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  gatewayId:
                    type: string
                  user:
                    type: string
                  readOnly:
                    type: boolean
                required:
                  - gatewayId
                  - user
                  - readOnly
        default:
          $ref: '#/components/responses/Problem'
  /usage:
    get:
      operationId: usage
      summary: Messages, parts and bytes by day (UTC), originator and adapter; or by
        month; or by originator alone
      parameters:
        - name: from
          in: query
          required: false
          schema:
            default: 1970-01-01
            description: The first day or month.
            anyOf:
              - type: string
                format: date
              - type: string
                pattern: ^\d{4}-(0[1-9]|1[0-2])$
        - name: to
          in: query
          required: false
          schema:
            default: 9999-12-31
            description: The last day or month.
            anyOf:
              - type: string
                format: date
              - type: string
                pattern: ^\d{4}-(0[1-9]|1[0-2])$
        - name: originator
          in: query
          required: false
          schema:
            description: An application's id, or a device's id or number.
            type: string
            minLength: 1
            maxLength: 256
        - name: by
          in: query
          required: false
          schema:
            default: day
            description: A row has a `day` or a `month`, an originator and an adapter; or
              only an originator.
            type: string
            enum:
              - day
              - month
              - originator
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 1000
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  usage:
                    type: array
                    items:
                      type: object
                      properties:
                        day:
                          type: string
                          format: date
                        originator:
                          type: string
                        adapter:
                          type: string
                        messages:
                          type: integer
                        parts:
                          type: integer
                        bytes:
                          type: integer
                        carrierParts:
                          type: integer
                          description: Every part that the network accepted, also before a failover or a
                            second submission.
                        month:
                          type: string
                        firstDay:
                          description: 'In a row of several days: the first day with any usage.'
                          type: string
                          format: date
                      required:
                        - originator
                        - messages
                        - parts
                        - bytes
                        - carrierParts
                  next:
                    type: string
                required:
                  - usage
        default:
          $ref: '#/components/responses/Problem'
  /usage/totals:
    get:
      operationId: usageTotals
      summary: The sums of the usage, for each month (UTC) and in all
      parameters:
        - name: from
          in: query
          required: false
          schema:
            default: 1970-01-01
            description: The first day or month.
            anyOf:
              - type: string
                format: date
              - type: string
                pattern: ^\d{4}-(0[1-9]|1[0-2])$
        - name: to
          in: query
          required: false
          schema:
            default: 9999-12-31
            description: The last day or month.
            anyOf:
              - type: string
                format: date
              - type: string
                pattern: ^\d{4}-(0[1-9]|1[0-2])$
        - name: originator
          in: query
          required: false
          schema:
            description: An application's id, or a device's id or number.
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  months:
                    type: array
                    items:
                      type: object
                      properties:
                        messages:
                          type: integer
                        parts:
                          type: integer
                        bytes:
                          type: integer
                        carrierParts:
                          type: integer
                          description: Every part that the network accepted, also before a failover or a
                            second submission.
                        month:
                          type: string
                      required:
                        - messages
                        - parts
                        - bytes
                        - carrierParts
                        - month
                  total:
                    type: object
                    properties:
                      messages:
                        type: integer
                      parts:
                        type: integer
                      bytes:
                        type: integer
                      carrierParts:
                        type: integer
                        description: Every part that the network accepted, also before a failover or a
                          second submission.
                    required:
                      - messages
                      - parts
                      - bytes
                      - carrierParts
                  listedFrom:
                    type: string
                    format: date
                    description: The first day of which `limits.history` still keeps every message.
                required:
                  - months
                  - total
                  - listedFrom
        default:
          $ref: '#/components/responses/Problem'
  /messages:
    get:
      operationId: trace
      summary: The messages that pass all filters, with their timelines, in pages that
        begin with the newest messages
      parameters:
        - name: q
          in: query
          required: false
          schema:
            description: A message id; or else a device's id, address or number in any
              spelling; or else a part of a device's id.
            type: string
            minLength: 1
            maxLength: 256
        - name: msgId
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: device
          in: query
          required: false
          schema:
            description: 'To or from this device: its id, or its number in any spelling.'
            type: string
            minLength: 1
            maxLength: 256
        - name: recipient
          in: query
          required: false
          schema:
            description: An id, or a number in any spelling, also of a removed device.
            type: string
            minLength: 1
            maxLength: 256
        - name: originator
          in: query
          required: false
          schema:
            description: Likewise.
            type: string
            minLength: 1
            maxLength: 256
        - name: via
          in: query
          required: false
          schema:
            description: The copies for the members of this group, or the subscribers of
              this topic.
            type: string
            minLength: 1
            maxLength: 256
        - name: state
          in: query
          required: false
          schema:
            type: string
            pattern: ^(queued|held|submitted|delivered|failed|expired)(,(queued|held|submitted|delivered|failed|expired))*$
        - name: adapter
          in: query
          required: false
          schema:
            description: The one that it left on, or came in on.
            type: string
            minLength: 1
            maxLength: 256
        - name: queue
          in: query
          required: false
          schema:
            description: The one that it is in or ended in, as `status` names it.
            type: string
        - name: code
          in: query
          required: false
          schema:
            type: string
            enum:
              - UNKNOWN_RECIPIENT
              - NO_ROUTE
              - NOT_ALLOWED
              - RECIPIENT_BLOCKED
              - PAYLOAD_INVALID
              - PAYLOAD_TOO_LARGE
              - NETWORK_REJECTED
              - DELIVERY_FAILED
              - DEVICE_REJECTED
              - DEVICE_UNAVAILABLE
              - DEVICE_REMOVED
              - LINK_DOWN
              - SERVER_REJECTED
              - QUEUE_FULL
              - REASSEMBLY_FAILED
              - MESSAGE_CONFLICT
              - CANCELLED
              - EXPIRED
              - OUTCOME_UNKNOWN
        - name: inUsage
          in: query
          required: false
          schema:
            description: Only the messages that the usage counts. `adapter` is then the
              adapter that they are counted on.
            type: string
            const: 'true'
        - name: since
          in: query
          required: false
          schema:
            description: It ended then or later; one that has not ended goes by its
              acceptance. A time with its zone, a day of UTC, or an age such as
              `2h`.
            type: string
        - name: until
          in: query
          required: false
          schema:
            description: Likewise, before then.
            type: string
        - name: view
          in: query
          required: false
          schema:
            description: A `list` has the newest first, and no delivered reports.
              `timelines` has each page's oldest first, and adds the reports.
              The default is `timelines` with `msgId`, `device` or `q`, unless
              `recipient` or `via` is given.
            type: string
            enum:
              - list
              - timelines
        - name: before
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: integer
            minimum: 0
        - name: limit
          in: query
          required: false
          schema:
            default: 20
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  messages:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: integer
                          description: The store's number for the message. Use this number to cancel the
                            message.
                        msgId:
                          type: string
                        kind:
                          type: string
                          enum:
                            - downlink
                            - uplink
                            - forward
                            - report
                            - notice
                        originator:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        recipient:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        state:
                          type: string
                          enum:
                            - queued
                            - held
                            - submitted
                            - delivered
                            - failed
                            - expired
                        failureCause:
                          type: string
                        waitingBecause:
                          description: 'For a message that has not ended: why the message is waiting.'
                          type: string
                        queue:
                          type: string
                        payload:
                          type: string
                        storedPayload:
                          description: In place of `payload`, for bytes that are stored once for all the
                            messages of a job.
                          type: object
                          properties:
                            size:
                              type: integer
                            sha256:
                              type: string
                          required:
                            - size
                            - sha256
                        payloadRemoved:
                          description: Why the message no longer has its payload.
                          type: string
                        network:
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties: {}
                        report:
                          description: 'For a report: the outcome that is reported.'
                          type: string
                        retryOf:
                          description: The dead letter whose retry made this message.
                          type: integer
                        createdAt:
                          type: string
                          format: date-time
                        deliverAt:
                          description: The delivery time that the sender chose.
                          type: string
                          format: date-time
                        expiresAt:
                          type: string
                          format: date-time
                        requestedExpiresAt:
                          description: Present if `limits.timeToLive` cut the life that the sender asked
                            for.
                          type: string
                          format: date-time
                        via:
                          description: 'For a copy: the group or topic that the copy came through.'
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        endedAt:
                          type: string
                          format: date-time
                        history:
                          type: array
                          items:
                            type: object
                            properties:
                              at:
                                type: string
                                format: date-time
                              event:
                                type: string
                              detail:
                                type: string
                            required:
                              - at
                              - event
                      required:
                        - id
                        - msgId
                        - kind
                        - originator
                        - recipient
                        - state
                        - queue
                        - createdAt
                        - expiresAt
                        - history
                  next:
                    description: More messages may follow, even if this page is short or empty.
                    type: integer
                  match:
                    description: What `q` was taken for.
                    type: object
                    properties:
                      is:
                        type: string
                        enum:
                          - msgId
                          - device
                          - part
                          - recipient
                          - nothing
                        description: "`part` is a part of devices' ids. `recipient` is an application, a
                          group, an area or a remote device."
                      devices:
                        type: array
                        items:
                          type: object
                          properties:
                            id:
                              type: string
                            isRemoved:
                              type: boolean
                          required:
                            - id
                            - isRemoved
                        description: The first 10.
                      hasMoreDevices:
                        type: boolean
                    required:
                      - is
                      - devices
                      - hasMoreDevices
                required:
                  - messages
        default:
          $ref: '#/components/responses/Problem'
    post:
      operationId: send
      summary: Send a message as an operator
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                to:
                  type: object
                  properties:
                    addrType:
                      type: string
                      enum:
                        - UE
                        - AS
                        - GROUP
                        - TOPIC
                        - BC
                    addr:
                      type: string
                      minLength: 1
                      maxLength: 256
                  required:
                    - addrType
                    - addr
                payload:
                  type: string
                encoding:
                  description: The encoding of `payload`. By default, the device's own.
                  type: string
                  enum:
                    - text
                    - base64
                    - hex
                from:
                  description: An AS Service ID; by default, `gateway.id`.
                  type: string
                  minLength: 1
                  maxLength: 256
                msgId:
                  description: 'Makes the call idempotent: a second call with this id sends
                    nothing.'
                  type: string
                  minLength: 1
                  maxLength: 256
                appId:
                  type: string
                  minLength: 1
                  maxLength: 256
                priority:
                  type: string
                  enum:
                    - HIGH
                    - MIDDLE
                    - LOW
                deliverAt:
                  description: 'The delivery time: a time with its zone, a day of UTC, or a delay
                    such as `2h`.'
                  type: string
                timeToLiveMs:
                  description: Counts from the delivery time.
                  type: integer
                  exclusiveMinimum: 0
                network:
                  type: object
                  propertyNames:
                    type: string
                    maxLength: 64
                  additionalProperties: {}
                  description: Options for the network that carries the message, by adapter type.
                storeAndForward:
                  default: true
                  type: boolean
              required:
                - to
                - payload
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                  warning:
                    description: Says so if `limits.timeToLive` has shortened the time to live.
                    type: string
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /messages/count:
    get:
      operationId: countMessages
      summary: How many messages the list with these filters holds. A request reads up
        to 10,000 messages
      parameters:
        - name: q
          in: query
          required: false
          schema:
            description: A message id; or else a device's id, address or number in any
              spelling; or else a part of a device's id.
            type: string
            minLength: 1
            maxLength: 256
        - name: msgId
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: device
          in: query
          required: false
          schema:
            description: 'To or from this device: its id, or its number in any spelling.'
            type: string
            minLength: 1
            maxLength: 256
        - name: recipient
          in: query
          required: false
          schema:
            description: An id, or a number in any spelling, also of a removed device.
            type: string
            minLength: 1
            maxLength: 256
        - name: originator
          in: query
          required: false
          schema:
            description: Likewise.
            type: string
            minLength: 1
            maxLength: 256
        - name: via
          in: query
          required: false
          schema:
            description: The copies for the members of this group, or the subscribers of
              this topic.
            type: string
            minLength: 1
            maxLength: 256
        - name: state
          in: query
          required: false
          schema:
            type: string
            pattern: ^(queued|held|submitted|delivered|failed|expired)(,(queued|held|submitted|delivered|failed|expired))*$
        - name: adapter
          in: query
          required: false
          schema:
            description: The one that it left on, or came in on.
            type: string
            minLength: 1
            maxLength: 256
        - name: queue
          in: query
          required: false
          schema:
            description: The one that it is in or ended in, as `status` names it.
            type: string
        - name: code
          in: query
          required: false
          schema:
            type: string
            enum:
              - UNKNOWN_RECIPIENT
              - NO_ROUTE
              - NOT_ALLOWED
              - RECIPIENT_BLOCKED
              - PAYLOAD_INVALID
              - PAYLOAD_TOO_LARGE
              - NETWORK_REJECTED
              - DELIVERY_FAILED
              - DEVICE_REJECTED
              - DEVICE_UNAVAILABLE
              - DEVICE_REMOVED
              - LINK_DOWN
              - SERVER_REJECTED
              - QUEUE_FULL
              - REASSEMBLY_FAILED
              - MESSAGE_CONFLICT
              - CANCELLED
              - EXPIRED
              - OUTCOME_UNKNOWN
        - name: inUsage
          in: query
          required: false
          schema:
            description: Only the messages that the usage counts. `adapter` is then the
              adapter that they are counted on.
            type: string
            const: 'true'
        - name: since
          in: query
          required: false
          schema:
            description: It ended then or later; one that has not ended goes by its
              acceptance. A time with its zone, a day of UTC, or an age such as
              `2h`.
            type: string
        - name: until
          in: query
          required: false
          schema:
            description: Likewise, before then.
            type: string
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the count before.
            type: string
            maxLength: 64
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  total:
                    type: integer
                  states:
                    type: object
                    propertyNames:
                      type: string
                      enum:
                        - queued
                        - held
                        - submitted
                        - delivered
                        - failed
                        - expired
                    additionalProperties:
                      type: integer
                  copies:
                    type: array
                    items:
                      type: object
                      properties:
                        via:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        originator:
                          type: string
                        states:
                          type: object
                          propertyNames:
                            type: string
                            enum:
                              - queued
                              - held
                              - submitted
                              - delivered
                              - failed
                              - expired
                          additionalProperties:
                            type: integer
                      required:
                        - via
                        - originator
                        - states
                    description: 'For a message id: the copies of each message to a group or topic.'
                  next:
                    description: The count is not complete. Ask again with `after`, and add the
                      answers up.
                    type: string
                required:
                  - total
                  - states
                  - copies
        default:
          $ref: '#/components/responses/Problem'
  /outcomes:
    get:
      operationId: outcomes
      summary: How far a message has come, for each of its recipients
      parameters:
        - name: msgId
          in: query
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: after
          in: query
          required: false
          schema:
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 500
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  outcomes:
                    type: array
                    items:
                      type: object
                      properties:
                        recipient:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        state:
                          type: string
                          enum:
                            - queued
                            - held
                            - submitted
                            - delivered
                            - failed
                            - expired
                        failureCause:
                          type: string
                      required:
                        - recipient
                        - state
                  next:
                    type: string
                required:
                  - outcomes
        default:
          $ref: '#/components/responses/Problem'
  /messages/{id}/cancel:
    post:
      operationId: cancel
      summary: Fail a message that has not left yet, with a report, or recall it where
        its network allows that
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
  /cancellations:
    post:
      operationId: cancelCopies
      summary: Cancel the messages with one id, a group's copies included, however
        many there are
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                to:
                  description: Only for this recipient, group or topic.
                  type: string
                  minLength: 1
                  maxLength: 256
              required:
                - msgId
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  cancelled:
                    type: integer
                  recalling:
                    type: integer
                    description: The network has been asked to recall these messages. The reports
                      give the results.
                  withNetwork:
                    type: integer
                    description: The network has these messages, or is receiving them. The gateway
                      does not send them again.
                required:
                  - cancelled
                  - recalling
                  - withNetwork
        default:
          $ref: '#/components/responses/Problem'
  /queues/{name}/cancel:
    post:
      operationId: cancelQueue
      summary: Cancel every message and report in a queue, also one that the
        configuration no longer has
      parameters:
        - name: name
          in: path
          required: true
          schema:
            type: string
            description: As `status` gives it.
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  cancelled:
                    type: integer
                  recalling:
                    type: integer
                    description: The network has been asked to recall these messages. The reports
                      give the results.
                  withNetwork:
                    type: integer
                    description: The network has these messages, or is receiving them. The gateway
                      does not send them again.
                required:
                  - cancelled
                  - recalling
                  - withNetwork
        default:
          $ref: '#/components/responses/Problem'
  /messages/cancel:
    post:
      operationId: cancelSelected
      summary: Cancel these messages. Those that have ended are passed over
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                ids:
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: integer
                    minimum: 0
                  description: The `id` of each message.
              required:
                - ids
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  cancelled:
                    type: integer
                  recalling:
                    type: integer
                    description: The network has been asked to recall these messages. The reports
                      give the results.
                  withNetwork:
                    type: integer
                    description: The network has these messages, or is receiving them. The gateway
                      does not send them again.
                  ended:
                    type: integer
                required:
                  - cancelled
                  - recalling
                  - withNetwork
                  - ended
        default:
          $ref: '#/components/responses/Problem'
  /messages/resend:
    post:
      operationId: resendSelected
      summary: Send these failed or expired messages again, as new ones, the oldest
        first. Each is resent only once
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                ids:
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: integer
                    minimum: 0
                  description: The `id` of each message.
              required:
                - ids
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  results:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: integer
                        msgId:
                          description: Of the new message.
                          type: string
                        refusal:
                          type: string
                      required:
                        - id
                required:
                  - results
        default:
          $ref: '#/components/responses/Problem'
  /selections/messages:
    get:
      operationId: selectMessages
      summary: The messages that pass the filters and that an action can take, the
        newest first. Changes nothing
      parameters:
        - name: q
          in: query
          required: false
          schema:
            description: A message id; or else a device's id, address or number in any
              spelling; or else a part of a device's id.
            type: string
            minLength: 1
            maxLength: 256
        - name: msgId
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: device
          in: query
          required: false
          schema:
            description: 'To or from this device: its id, or its number in any spelling.'
            type: string
            minLength: 1
            maxLength: 256
        - name: recipient
          in: query
          required: false
          schema:
            description: An id, or a number in any spelling, also of a removed device.
            type: string
            minLength: 1
            maxLength: 256
        - name: originator
          in: query
          required: false
          schema:
            description: Likewise.
            type: string
            minLength: 1
            maxLength: 256
        - name: via
          in: query
          required: false
          schema:
            description: The copies for the members of this group, or the subscribers of
              this topic.
            type: string
            minLength: 1
            maxLength: 256
        - name: state
          in: query
          required: false
          schema:
            type: string
            pattern: ^(queued|held|submitted|delivered|failed|expired)(,(queued|held|submitted|delivered|failed|expired))*$
        - name: adapter
          in: query
          required: false
          schema:
            description: The one that it left on, or came in on.
            type: string
            minLength: 1
            maxLength: 256
        - name: queue
          in: query
          required: false
          schema:
            description: The one that it is in or ended in, as `status` names it.
            type: string
        - name: code
          in: query
          required: false
          schema:
            type: string
            enum:
              - UNKNOWN_RECIPIENT
              - NO_ROUTE
              - NOT_ALLOWED
              - RECIPIENT_BLOCKED
              - PAYLOAD_INVALID
              - PAYLOAD_TOO_LARGE
              - NETWORK_REJECTED
              - DELIVERY_FAILED
              - DEVICE_REJECTED
              - DEVICE_UNAVAILABLE
              - DEVICE_REMOVED
              - LINK_DOWN
              - SERVER_REJECTED
              - QUEUE_FULL
              - REASSEMBLY_FAILED
              - MESSAGE_CONFLICT
              - CANCELLED
              - EXPIRED
              - OUTCOME_UNKNOWN
        - name: inUsage
          in: query
          required: false
          schema:
            description: Only the messages that the usage counts. `adapter` is then the
              adapter that they are counted on.
            type: string
            const: 'true'
        - name: since
          in: query
          required: false
          schema:
            description: It ended then or later; one that has not ended goes by its
              acceptance. A time with its zone, a day of UTC, or an age such as
              `2h`.
            type: string
        - name: until
          in: query
          required: false
          schema:
            description: Likewise, before then.
            type: string
        - name: action
          in: query
          required: true
          schema:
            type: string
            enum:
              - cancel
              - resend
            description: Without `state`, the filters take the states that the action can.
        - name: before
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  ids:
                    type: array
                    items:
                      type: integer
                  cancelled:
                    type: integer
                    description: Left out of a resend because somebody cancelled them, unless `code`
                      is `CANCELLED`.
                  leftOut:
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: integer
                    description: How many others the action cannot take, by reason.
                  next:
                    type: integer
                required:
                  - ids
                  - cancelled
                  - leftOut
        default:
          $ref: '#/components/responses/Problem'
  /devices/{id}/queue:
    get:
      operationId: deviceQueue
      summary: The messages that wait for a device, in the order in which they leave
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
            description: The device's id, or its number in any spelling.
        - name: limit
          in: query
          required: false
          schema:
            default: 50
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  messages:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: integer
                          description: The store's number for the message. Use this number to cancel the
                            message.
                        msgId:
                          type: string
                        kind:
                          type: string
                          enum:
                            - downlink
                            - uplink
                            - forward
                            - report
                            - notice
                        originator:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        recipient:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        state:
                          type: string
                          enum:
                            - queued
                            - held
                            - submitted
                            - delivered
                            - failed
                            - expired
                        failureCause:
                          type: string
                        waitingBecause:
                          description: 'For a message that has not ended: why the message is waiting.'
                          type: string
                        queue:
                          type: string
                        payload:
                          type: string
                        storedPayload:
                          description: In place of `payload`, for bytes that are stored once for all the
                            messages of a job.
                          type: object
                          properties:
                            size:
                              type: integer
                            sha256:
                              type: string
                          required:
                            - size
                            - sha256
                        payloadRemoved:
                          description: Why the message no longer has its payload.
                          type: string
                        network:
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties: {}
                        report:
                          description: 'For a report: the outcome that is reported.'
                          type: string
                        retryOf:
                          description: The dead letter whose retry made this message.
                          type: integer
                        createdAt:
                          type: string
                          format: date-time
                        deliverAt:
                          description: The delivery time that the sender chose.
                          type: string
                          format: date-time
                        expiresAt:
                          type: string
                          format: date-time
                        requestedExpiresAt:
                          description: Present if `limits.timeToLive` cut the life that the sender asked
                            for.
                          type: string
                          format: date-time
                        via:
                          description: 'For a copy: the group or topic that the copy came through.'
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        endedAt:
                          type: string
                          format: date-time
                        history:
                          type: array
                          items:
                            type: object
                            properties:
                              at:
                                type: string
                                format: date-time
                              event:
                                type: string
                              detail:
                                type: string
                            required:
                              - at
                              - event
                      required:
                        - id
                        - msgId
                        - kind
                        - originator
                        - recipient
                        - state
                        - queue
                        - createdAt
                        - expiresAt
                        - history
                  length:
                    type: integer
                    description: How many wait in all.
                required:
                  - messages
                  - length
        default:
          $ref: '#/components/responses/Problem'
  /devices/{id}:
    get:
      operationId: getDevice
      summary: One device, with its presence, registration and provisioning
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
            description: The device's id, or its number in any spelling.
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  id:
                    type: string
                  source:
                    type: string
                    enum:
                      - yaml
                      - import
                      - pattern
                  payload:
                    type: string
                  routes:
                    type: array
                    items:
                      type: object
                      properties:
                        adapter:
                          type: string
                        address:
                          type: string
                        hasSecret:
                          type: boolean
                        options:
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties: {}
                        presence:
                          description: Whether a delivery is worth trying.
                          type: object
                          properties:
                            online:
                              type: boolean
                            since:
                              type: string
                              format: date-time
                          required:
                            - online
                            - since
                        state:
                          type: string
                          enum:
                            - offline
                            - asleep
                            - online
                        details:
                          description: What the adapter knows about the route. Present only when you read
                            a single device.
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties:
                            type: string
                      required:
                        - adapter
                        - address
                        - hasSecret
                  uplink:
                    type: object
                    properties:
                      addrType:
                        type: string
                      addr:
                        type: string
                    required:
                      - addrType
                      - addr
                  availability:
                    type: object
                    properties:
                      start:
                        type: string
                        format: date-time
                      duration:
                        type: string
                      every:
                        type: string
                      maxSize:
                        type: string
                    required:
                      - start
                      - duration
                  storeAndForward:
                    type: boolean
                  topics:
                    type: array
                    items:
                      type: string
                  recipients:
                    type: array
                    items:
                      type: string
                  tags:
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: string
                  silentAfter:
                    description: A duration, such as `2d`.
                    type: string
                  decoder:
                    description: The path of the device's decoder script.
                    type: string
                  server:
                    description: The id of the device's home server in `server.others`, if the
                      device has `server`.
                    type: string
                  temporary:
                    description: A pattern made the device, and the gateway forgets the device once
                      the history has none of its messages.
                    type: boolean
                  state:
                    description: "The best state among the device's routes. `unknown`: its bearers
                      have no connections, or the device has never connected."
                    type: string
                    enum:
                      - unknown
                      - offline
                      - asleep
                      - online
                  silent:
                    description: The device has not been heard from for its `silentAfter`.
                    type: boolean
                  lastHeardAt:
                    description: When the device itself last did something. This can be a minute
                      behind.
                    type: string
                    format: date-time
                  lastSeen:
                    description: The same as `lastHeardAt`. Present only when you read a single
                      device.
                    type: string
                    format: date-time
                  duties:
                    description: The state of the device's registration with the server, and of its
                      configuration in networks.
                    type: array
                    items:
                      type: object
                      properties:
                        kind:
                          type: string
                          description: '`register`, or `provision` and an adapter.'
                        state:
                          type: string
                          enum:
                            - pending
                            - done
                            - failing
                        error:
                          type: string
                      required:
                        - kind
                        - state
                  version:
                    description: Pass this version with an edit, to detect a concurrent edit. Absent
                      for a reader.
                    type: string
                required:
                  - id
                  - source
                  - routes
        default:
          $ref: '#/components/responses/Problem'
    delete:
      operationId: removeDevice
      summary: Remove a device, end its memberships and subscriptions, and fail its
        queued messages with reports
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
            description: The device's id, or its number in any spelling.
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  ended:
                    type: array
                    items:
                      type: string
                    description: What has ended, such as `its groups crew, vip`.
                  stillListedIn:
                    type: array
                    items:
                      type: string
                    description: The groups of the file, or of a group server, that still list the
                      id. Remove the id there.
                required:
                  - ended
                  - stillListedIn
        default:
          $ref: '#/components/responses/Problem'
    post:
      operationId: editDevice
      summary: Change a device. What is left out stays as it is stored
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
            description: The device's id, or its number in any spelling.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                version:
                  description: The `version` that the caller has read. After any other change or a
                    removal, the answer is 409.
                  type: string
                  maxLength: 64
                routes:
                  description: All of its routes, in order. Left out, the routes stay.
                  minItems: 1
                  maxItems: 8
                  type: array
                  items:
                    type: object
                    properties:
                      adapter:
                        type: string
                      address:
                        type: string
                      previous:
                        description: The stored route that this route corrects. By default, the route
                          with the same adapter and address.
                        type: object
                        properties:
                          adapter:
                            type: string
                          address:
                            type: string
                        required:
                          - adapter
                          - address
                      secret:
                        description: Left out, the stored secret stays.
                        type: string
                      options:
                        description: Left out, the stored options stay.
                        type: object
                        propertyNames:
                          type: string
                        additionalProperties: {}
                      unset:
                        default: []
                        description: What the route does not keep.
                        type: array
                        items:
                          type: string
                          enum:
                            - secret
                            - options
                    required:
                      - adapter
                      - address
                payload:
                  type: string
                  enum:
                    - text
                    - base64
                    - hex
                profile:
                  default: {}
                  description: The settings to change, such as `topics`, `tags` or `silentAfter`,
                    as in the configuration file.
                  type: object
                  propertyNames:
                    type: string
                  additionalProperties: {}
                unset:
                  default: []
                  description: 'The settings to take away: `payload`, or those of the profile.'
                  maxItems: 100
                  type: array
                  items:
                    type: string
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  notes:
                    type: array
                    items:
                      type: string
                    description: What was assumed in reading an address.
                required:
                  - notes
        default:
          $ref: '#/components/responses/Problem'
  /devices:
    post:
      operationId: saveDevice
      summary: Add a device, or replace its routes, as an import of it alone would. A
        problem's row is its route's place
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                payload:
                  type: string
                recipients:
                  description: If left out, the stored recipients are kept.
                  type: array
                  items:
                    type: string
                tags:
                  description: Tags to set. The device's other tags are kept.
                  type: object
                  propertyNames:
                    type: string
                  additionalProperties:
                    type: string
                profile:
                  description: '`uplink`, `availability`, `storeAndForward`, `topics`,
                    `recipients`, `tags`, `silentAfter`, `decoder` and `server`.
                    Left out, the stored ones are kept.'
                  type: object
                  propertyNames:
                    type: string
                  additionalProperties: {}
                id:
                  type: string
                  minLength: 1
                  maxLength: 256
                routes:
                  minItems: 1
                  maxItems: 8
                  type: array
                  items:
                    type: object
                    properties:
                      adapter:
                        type: string
                      address:
                        type: string
                      secret:
                        description: If left out, the stored secret is kept.
                        type: string
                      options:
                        type: object
                        propertyNames:
                          type: string
                        additionalProperties: {}
                    required:
                      - adapter
                      - address
                isNew:
                  default: false
                  description: Refuse it if the id is taken.
                  type: boolean
              required:
                - id
                - routes
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  added:
                    type: integer
                    description: New devices.
                  updated:
                    type: integer
                    description: Stored devices that change. While rows are staged, this includes
                      the unchanged devices.
                  unchanged:
                    type: integer
                    description: Stored devices that are already as the file says.
                  routesRemoved:
                    type: integer
                    description: Stored routes that the updated devices lose.
                  secretsRemoved:
                    type: integer
                    description: Passwords and keys that are deleted with those routes.
                  examples:
                    type: array
                    items:
                      type: object
                      properties:
                        of:
                          type: string
                          enum:
                            - added
                            - updated
                            - routesRemoved
                            - secretsRemoved
                        id:
                          type: string
                        detail:
                          type: string
                      required:
                        - of
                        - id
                        - detail
                    description: Up to five examples of each count.
                  problemCount:
                    type: integer
                    description: How many problems there are. `problems` lists the first 10,000.
                  problems:
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        column:
                          type: string
                        cause:
                          type: string
                      required:
                        - row
                        - column
                        - cause
                  notes:
                    description: What was assumed in reading a row.
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        note:
                          type: string
                      required:
                        - row
                        - note
                required:
                  - added
                  - updated
                  - unchanged
                  - routesRemoved
                  - secretsRemoved
                  - examples
                  - problemCount
                  - problems
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listDevices
      summary: The devices that match every given filter, by default in the order of
        their ids
      parameters:
        - name: prefix
          in: query
          required: false
          schema:
            description: The start of an id or of an address, or of a number in any
              spelling.
            type: string
            maxLength: 256
        - name: search
          in: query
          required: false
          schema:
            description: A part of an id or of an address in any case, or a number in any
              spelling.
            type: string
            maxLength: 256
        - name: tag
          in: query
          required: false
          schema:
            description: A tag such as `zone=7`. Repeat it for devices that have several
              tags.
            anyOf:
              - type: string
              - type: array
                items:
                  type: string
        - name: silent
          in: query
          required: false
          schema:
            description: Nothing has been heard from the device for this long, or ever.
            type: string
            format: duration-with-unit
        - name: state
          in: query
          required: false
          schema:
            description: "`silent` means that the device's own `silentAfter` has passed."
            type: string
            enum:
              - unknown
              - offline
              - asleep
              - online
              - silent
        - name: sort
          in: query
          required: false
          schema:
            default: id
            description: '`lastHeardAt` begins with the longest silence, and `-lastHeardAt`
              with the latest contact.'
            type: string
            enum:
              - id
              - lastHeardAt
              - -lastHeardAt
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
            minLength: 1
            maxLength: 300
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
        - name: count
          in: query
          required: false
          schema:
            default: 'false'
            description: Include `count`.
            type: string
            enum:
              - 'true'
              - 'false'
        - name: duties
          in: query
          required: false
          schema:
            default: 'false'
            description: Include registration and provisioning.
            type: string
            enum:
              - 'true'
              - 'false'
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  devices:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        source:
                          type: string
                          enum:
                            - yaml
                            - import
                            - pattern
                        payload:
                          type: string
                        routes:
                          type: array
                          items:
                            type: object
                            properties:
                              adapter:
                                type: string
                              address:
                                type: string
                              hasSecret:
                                type: boolean
                              options:
                                type: object
                                propertyNames:
                                  type: string
                                additionalProperties: {}
                              presence:
                                description: Whether a delivery is worth trying.
                                type: object
                                properties:
                                  online:
                                    type: boolean
                                  since:
                                    type: string
                                    format: date-time
                                required:
                                  - online
                                  - since
                              state:
                                type: string
                                enum:
                                  - offline
                                  - asleep
                                  - online
                              details:
                                description: What the adapter knows about the route. Present only when you read
                                  a single device.
                                type: object
                                propertyNames:
                                  type: string
                                additionalProperties:
                                  type: string
                            required:
                              - adapter
                              - address
                              - hasSecret
                        uplink:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        availability:
                          type: object
                          properties:
                            start:
                              type: string
                              format: date-time
                            duration:
                              type: string
                            every:
                              type: string
                            maxSize:
                              type: string
                          required:
                            - start
                            - duration
                        storeAndForward:
                          type: boolean
                        topics:
                          type: array
                          items:
                            type: string
                        recipients:
                          type: array
                          items:
                            type: string
                        tags:
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties:
                            type: string
                        silentAfter:
                          description: A duration, such as `2d`.
                          type: string
                        decoder:
                          description: The path of the device's decoder script.
                          type: string
                        server:
                          description: The id of the device's home server in `server.others`, if the
                            device has `server`.
                          type: string
                        temporary:
                          description: A pattern made the device, and the gateway forgets the device once
                            the history has none of its messages.
                          type: boolean
                        state:
                          description: "The best state among the device's routes. `unknown`: its bearers
                            have no connections, or the device has never
                            connected."
                          type: string
                          enum:
                            - unknown
                            - offline
                            - asleep
                            - online
                        silent:
                          description: The device has not been heard from for its `silentAfter`.
                          type: boolean
                        lastHeardAt:
                          description: When the device itself last did something. This can be a minute
                            behind.
                          type: string
                          format: date-time
                        lastSeen:
                          description: The same as `lastHeardAt`. Present only when you read a single
                            device.
                          type: string
                          format: date-time
                        duties:
                          description: The state of the device's registration with the server, and of its
                            configuration in networks.
                          type: array
                          items:
                            type: object
                            properties:
                              kind:
                                type: string
                                description: '`register`, or `provision` and an adapter.'
                              state:
                                type: string
                                enum:
                                  - pending
                                  - done
                                  - failing
                              error:
                                type: string
                            required:
                              - kind
                              - state
                      required:
                        - id
                        - source
                        - routes
                  next:
                    type: string
                  count:
                    description: How many devices match, on all pages.
                    type: integer
                  countIsCapped:
                    description: More than 10,000 devices match, and counting has stopped there.
                    type: boolean
                  incomplete:
                    description: A large import is still being merged, so matches may be missing.
                    type: boolean
                required:
                  - devices
        default:
          $ref: '#/components/responses/Problem'
  /imports/{importId}/activate:
    post:
      operationId: activateImport
      summary: Make all staged rows take effect at once, unless the answer lists
        problems
      parameters:
        - name: importId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                dryRun:
                  default: false
                  description: Only check them.
                  type: boolean
                name:
                  description: The file's name, for the list of changes.
                  type: string
                  minLength: 1
                  maxLength: 256
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  added:
                    type: integer
                    description: New devices.
                  updated:
                    type: integer
                    description: Stored devices that change. While rows are staged, this includes
                      the unchanged devices.
                  unchanged:
                    type: integer
                    description: Stored devices that are already as the file says.
                  routesRemoved:
                    type: integer
                    description: Stored routes that the updated devices lose.
                  secretsRemoved:
                    type: integer
                    description: Passwords and keys that are deleted with those routes.
                  examples:
                    type: array
                    items:
                      type: object
                      properties:
                        of:
                          type: string
                          enum:
                            - added
                            - updated
                            - routesRemoved
                            - secretsRemoved
                        id:
                          type: string
                        detail:
                          type: string
                      required:
                        - of
                        - id
                        - detail
                    description: Up to five examples of each count.
                  problemCount:
                    type: integer
                    description: How many problems there are. `problems` lists the first 10,000.
                  problems:
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        column:
                          type: string
                        cause:
                          type: string
                      required:
                        - row
                        - column
                        - cause
                  notes:
                    description: What was assumed in reading a row.
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        note:
                          type: string
                      required:
                        - row
                        - note
                required:
                  - added
                  - updated
                  - unchanged
                  - routesRemoved
                  - secretsRemoved
                  - examples
                  - problemCount
                  - problems
        default:
          $ref: '#/components/responses/Problem'
  /imports:
    post:
      operationId: beginImport
      summary: Begin an import. One runs at a time, and one that is silent for a
        minute is discarded
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                merge:
                  default: false
                  type: boolean
                  description: Routes are added beside a device's other routes, and none is
                    removed.
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  importId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  merge:
                    type: boolean
                    description: Routes are added beside a device's other routes, and none is
                      removed.
                required:
                  - importId
                  - merge
        default:
          $ref: '#/components/responses/Problem'
  /imports/{importId}:
    delete:
      operationId: discardImport
      summary: Drop the staged rows
      parameters:
        - name: importId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
  /imports/{importId}/rows:
    post:
      operationId: stageRows
      summary: Stage rows. Those with one id are that device's routes, in order; one
        with a problem is left out
      parameters:
        - name: importId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                rows:
                  maxItems: 1000
                  type: array
                  items:
                    type: object
                    properties:
                      row:
                        type: integer
                        description: The entry's row or line in the file, for error messages.
                      id:
                        type: string
                      idFrom:
                        description: 'In place of `id`: the route for which the configuration server is
                          asked for an id.'
                        type: object
                        properties:
                          adapter:
                            type: string
                          address:
                            type: string
                        required:
                          - adapter
                          - address
                      adapter:
                        type: string
                      address:
                        type: string
                      secret:
                        description: If left out, the stored secret is kept.
                        type: string
                      identity:
                        description: The route's PSK identity. The route's other stored options are
                          kept.
                        type: string
                      payload:
                        type: string
                      recipients:
                        description: If left out, the stored recipients are kept.
                        type: array
                        items:
                          type: string
                      tags:
                        description: Tags to set. The device's other tags are kept.
                        type: object
                        propertyNames:
                          type: string
                        additionalProperties:
                          type: string
                      silentAfter:
                        description: A duration such as `2d`. If left out, the stored value is kept.
                        type: string
                      decoder:
                        description: The path of a decoder script. If left out, the stored value is
                          kept.
                        type: string
                      server:
                        description: The id of the device's home server in `server.others`. If left out,
                          the stored value is kept.
                        type: string
                      options:
                        type: object
                        propertyNames:
                          type: string
                        additionalProperties: {}
                      profile:
                        description: '`uplink`, `availability`, `storeAndForward`, `topics`,
                          `recipients`, `tags`, `silentAfter`, `decoder` and
                          `server`. Left out, the stored ones are kept.'
                        type: object
                        propertyNames:
                          type: string
                        additionalProperties: {}
                      isWholeDevice:
                        description: This row is the whole device, so the same id with another `row` is
                          an error.
                        type: boolean
                    required:
                      - row
                      - id
                      - adapter
                      - address
              required:
                - rows
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  added:
                    type: integer
                    description: New devices.
                  updated:
                    type: integer
                    description: Stored devices that change. While rows are staged, this includes
                      the unchanged devices.
                  unchanged:
                    type: integer
                    description: Stored devices that are already as the file says.
                  routesRemoved:
                    type: integer
                    description: Stored routes that the updated devices lose.
                  secretsRemoved:
                    type: integer
                    description: Passwords and keys that are deleted with those routes.
                  examples:
                    type: array
                    items:
                      type: object
                      properties:
                        of:
                          type: string
                          enum:
                            - added
                            - updated
                            - routesRemoved
                            - secretsRemoved
                        id:
                          type: string
                        detail:
                          type: string
                      required:
                        - of
                        - id
                        - detail
                    description: Up to five examples of each count.
                  problemCount:
                    type: integer
                    description: How many problems there are. `problems` lists the first 10,000.
                  problems:
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        column:
                          type: string
                        cause:
                          type: string
                      required:
                        - row
                        - column
                        - cause
                  notes:
                    description: What was assumed in reading a row.
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        note:
                          type: string
                      required:
                        - row
                        - note
                required:
                  - added
                  - updated
                  - unchanged
                  - routesRemoved
                  - secretsRemoved
                  - examples
                  - problemCount
                  - problems
        default:
          $ref: '#/components/responses/Problem'
  /jobs:
    post:
      operationId: addJob
      summary: Send one payload to many recipients
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                jobId:
                  description: Makes the call idempotent. By default, a new UUID.
                  type: string
                  minLength: 1
                  maxLength: 256
                text:
                  description: Give either `text` or `bytes`.
                  type: string
                bytes:
                  type: string
                  format: base64
                  contentEncoding: base64
                to:
                  description: Devices' ids or phone numbers. Give one of `to`, `group` and
                    `tags`.
                  type: array
                  items:
                    anyOf:
                      - type: string
                        minLength: 1
                        maxLength: 256
                      - type: object
                        properties:
                          to:
                            type: string
                            minLength: 1
                            maxLength: 256
                          fields:
                            type: object
                            propertyNames:
                              type: string
                            additionalProperties:
                              type:
                                - string
                                - number
                            description: The values for the `{Name}`s in the text.
                        required:
                          - to
                          - fields
                        additionalProperties: false
                group:
                  type: string
                  minLength: 1
                  maxLength: 256
                tags:
                  description: Every device that has all these tags.
                  type: object
                  propertyNames:
                    type: string
                    pattern: ^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$
                  additionalProperties:
                    type: string
                    minLength: 1
                    maxLength: 256
                startAt:
                  description: By default, the job starts at once.
                  type: string
                  format: date-time
                rate:
                  description: The most messages a second.
                  type: number
                  minimum: 0.001
                  maximum: 1000000
                window:
                  type: object
                  properties:
                    from:
                      type: string
                      pattern: ^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$
                    to:
                      anyOf:
                        - type: string
                          pattern: ^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?$
                        - type: string
                          const: 24:00
                    timeZone:
                      type: string
                      minLength: 1
                      maxLength: 256
                      description: An IANA time zone.
                  required:
                    - from
                    - to
                    - timeZone
                  additionalProperties: false
                  description: Messages leave only in these hours of each day. If `to` is before
                    `from`, the window spans midnight.
                stopAfterFailures:
                  description: The job pauses itself when this many have failed.
                  type: integer
                  exclusiveMinimum: 0
                maxOpen:
                  description: The most messages that the networks may have at once.
                  type: integer
                  exclusiveMinimum: 0
                reports:
                  description: The application gets a delivery report for each recipient.
                  type: boolean
                msgId:
                  description: The id of every recipient's message; by default, `jobId`.
                  type: string
                  minLength: 1
                  maxLength: 256
                from:
                  description: The SMS sender.
                  type: string
                  minLength: 1
                  maxLength: 256
                priority:
                  type: string
                  enum:
                    - HIGH
                    - MIDDLE
                    - LOW
                deliverAt:
                  description: Another name for `startAt`.
                  type: string
                  format: date-time
                expiresAt:
                  description: No message of the job is sent after this time.
                  type: string
                  format: date-time
                network:
                  type: object
                  propertyNames:
                    type: string
                    maxLength: 64
                  additionalProperties: {}
                  description: Options for the network that carries the message, by adapter type.
                dryRun:
                  description: Only check the job and estimate it.
                  type: boolean
                firmware:
                  type: object
                  properties:
                    image:
                      description: The answer of POST /firmware-images. An upload serves one request.
                      $ref: '#/components/schemas/FirmwareImage'
                    method:
                      description: By default push, unless a device takes only a pull.
                      type: string
                      enum:
                        - push
                        - pull
                  required:
                    - image
                  additionalProperties: false
                  description: 'In place of `text` or `bytes`: updates LwM2M devices. `maxOpen` is
                    then 20 by default.'
                application:
                  description: The job belongs to this application, whose rights and limits apply.
                  type: string
                  minLength: 1
                  maxLength: 256
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  jobId:
                    type: string
                  application:
                    description: Absent if the job is the operator's.
                    type: string
                  state:
                    type: string
                    enum:
                      - scheduled
                      - running
                      - paused
                      - done
                      - cancelled
                  total:
                    type: integer
                  waiting:
                    type: integer
                    description: The recipients whose message has not been made yet.
                  open:
                    type: integer
                    description: The messages that have no final outcome yet.
                  delivered:
                    type: integer
                  failed:
                    type: integer
                  reason:
                    description: Why the job is paused or cancelled.
                    type: string
                  waitingFor:
                    description: What holds the job up at the moment.
                    type: string
                    enum:
                      - start
                      - window
                      - quota
                      - queues
                      - maxOpen
                  nextAt:
                    description: When the job starts, or its window opens.
                    type: string
                    format: date-time
                  estimate:
                    type: object
                    properties:
                      recipients:
                        type: integer
                      duplicates:
                        type: integer
                        description: The entries that named a recipient again, and were left out.
                      smsRecipients:
                        type: integer
                        description: The recipients whose first route is an SMS route.
                      smsParts:
                        type: integer
                    required:
                      - recipients
                      - duplicates
                      - smsRecipients
                      - smsParts
                  createdAt:
                    type: string
                    format: date-time
                  endedAt:
                    type: string
                    format: date-time
                  msgId:
                    type: string
                  group:
                    type: string
                  tags:
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: string
                  file:
                    type: string
                  firmware:
                    type: object
                    properties:
                      size:
                        type: integer
                      sha256:
                        type: string
                      method:
                        type: string
                    required:
                      - size
                      - sha256
                  startAt:
                    type: string
                    format: date-time
                  rate:
                    type: number
                  window:
                    type: object
                    properties:
                      from:
                        type: string
                      to:
                        type: string
                      timeZone:
                        type: string
                    required:
                      - from
                      - to
                      - timeZone
                  stopAfterFailures:
                    type: integer
                  maxOpen:
                    type: integer
                  priority:
                    type: string
                    enum:
                      - HIGH
                      - MIDDLE
                      - LOW
                  expiresAt:
                    type: string
                    format: date-time
                  repeated:
                    description: An earlier request has added this job, so nothing new was started.
                    type: boolean
                    const: true
                required:
                  - jobId
                  - state
                  - total
                  - waiting
                  - open
                  - delivered
                  - failed
                  - estimate
                  - createdAt
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listJobs
      summary: The jobs, the newest first
      parameters:
        - name: before
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: integer
            minimum: 0
        - name: limit
          in: query
          required: false
          schema:
            default: 50
            type: integer
            minimum: 1
            maximum: 200
        - name: application
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  jobs:
                    type: array
                    items:
                      $ref: '#/components/schemas/Job'
                  next:
                    type: integer
                required:
                  - jobs
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/cancel:
    post:
      operationId: cancelJob
      summary: Fail every recipient of a job whose message has not left
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                application:
                  description: "Without it: the operator's job with this id, or else the only such
                    job."
                  type: string
                  minLength: 1
                  maxLength: 256
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}:
    get:
      operationId: getJob
      summary: A job's state and counts
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: application
          in: query
          required: false
          schema:
            description: "Without it: the operator's job with this id, or else the only such
              job."
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  jobId:
                    type: string
                  application:
                    description: Absent if the job is the operator's.
                    type: string
                  state:
                    type: string
                    enum:
                      - scheduled
                      - running
                      - paused
                      - done
                      - cancelled
                  total:
                    type: integer
                  waiting:
                    type: integer
                    description: The recipients whose message has not been made yet.
                  open:
                    type: integer
                    description: The messages that have no final outcome yet.
                  delivered:
                    type: integer
                  failed:
                    type: integer
                  reason:
                    description: Why the job is paused or cancelled.
                    type: string
                  waitingFor:
                    description: What holds the job up at the moment.
                    type: string
                    enum:
                      - start
                      - window
                      - quota
                      - queues
                      - maxOpen
                  nextAt:
                    description: When the job starts, or its window opens.
                    type: string
                    format: date-time
                  estimate:
                    type: object
                    properties:
                      recipients:
                        type: integer
                      duplicates:
                        type: integer
                        description: The entries that named a recipient again, and were left out.
                      smsRecipients:
                        type: integer
                        description: The recipients whose first route is an SMS route.
                      smsParts:
                        type: integer
                    required:
                      - recipients
                      - duplicates
                      - smsRecipients
                      - smsParts
                  createdAt:
                    type: string
                    format: date-time
                  endedAt:
                    type: string
                    format: date-time
                  msgId:
                    type: string
                  group:
                    type: string
                  tags:
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: string
                  file:
                    type: string
                  firmware:
                    type: object
                    properties:
                      size:
                        type: integer
                      sha256:
                        type: string
                      method:
                        type: string
                    required:
                      - size
                      - sha256
                  startAt:
                    type: string
                    format: date-time
                  rate:
                    type: number
                  window:
                    type: object
                    properties:
                      from:
                        type: string
                      to:
                        type: string
                      timeZone:
                        type: string
                    required:
                      - from
                      - to
                      - timeZone
                  stopAfterFailures:
                    type: integer
                  maxOpen:
                    type: integer
                  priority:
                    type: string
                    enum:
                      - HIGH
                      - MIDDLE
                      - LOW
                  expiresAt:
                    type: string
                    format: date-time
                  text:
                    description: 'Absent for bytes, for a reader, and with `keepPayload: false`.'
                    type: string
                required:
                  - jobId
                  - state
                  - total
                  - waiting
                  - open
                  - delivered
                  - failed
                  - estimate
                  - createdAt
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/outcomes:
    get:
      operationId: jobOutcomes
      summary: The outcome of each of a job's recipients
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: application
          in: query
          required: false
          schema:
            description: "Without it: the operator's job with this id, or else the only such
              job."
            type: string
            minLength: 1
            maxLength: 256
        - name: state
          in: query
          required: false
          schema:
            type: string
            enum:
              - waiting
              - open
              - delivered
              - failed
        - name: after
          in: query
          required: false
          schema:
            default: 0
            description: The `next` of the page before.
            type: integer
            minimum: 0
        - name: limit
          in: query
          required: false
          schema:
            default: 1000
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  outcomes:
                    type: array
                    items:
                      type: object
                      properties:
                        to:
                          type: string
                          description: The recipient, as it was named.
                        recipient:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        state:
                          type: string
                          enum:
                            - waiting
                            - open
                            - delivered
                            - failed
                        msgId:
                          type: string
                        failureCause:
                          type: string
                      required:
                        - to
                        - recipient
                        - state
                  next:
                    type: integer
                required:
                  - outcomes
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/pause:
    post:
      operationId: pauseJob
      summary: Hold back every message of a job that has not left
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                application:
                  description: "Without it: the operator's job with this id, or else the only such
                    job."
                  type: string
                  minLength: 1
                  maxLength: 256
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/resume:
    post:
      operationId: resumeJob
      summary: Go on with a paused job
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                application:
                  description: "Without it: the operator's job with this id, or else the only such
                    job."
                  type: string
                  minLength: 1
                  maxLength: 256
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/retry:
    post:
      operationId: retryJob
      summary: Send again to the recipients of a job that failed
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                application:
                  description: "Without it: the operator's job with this id, or else the only such
                    job."
                  type: string
                  minLength: 1
                  maxLength: 256
                includeUnknown:
                  default: false
                  description: Also send again after OUTCOME_UNKNOWN, although the first message
                    may have arrived.
                  type: boolean
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /erasures:
    post:
      operationId: eraseSubscriber
      summary: Remove a subscriber's devices, payloads and addresses. An erasure that
        takes longer than 5 s goes on after the answer
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                subscriber:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: A device's id or address, or a phone number in any spelling.
              required:
                - subscriber
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  pseudonym:
                    type: string
                    description: Stands for the subscriber in what is kept, and is the erasure's id.
                  by:
                    type: string
                  state:
                    type: string
                    enum:
                      - running
                      - done
                  step:
                    description: What a running erasure is going through.
                    type: string
                  startedAt:
                    type: string
                    format: date-time
                  endedAt:
                    type: string
                    format: date-time
                  counts:
                    type: object
                    properties:
                      devices:
                        type: integer
                        description: Removed.
                      messages:
                        type: integer
                        description: Kept without their payloads and addresses.
                      deadLetters:
                        type: integer
                        description: Deleted.
                      charges:
                        type: integer
                        description: Kept under the pseudonym.
                      optOuts:
                        type: integer
                        description: Still on the block list, as a digest of the number.
                    required:
                      - devices
                      - messages
                      - deadLetters
                      - charges
                      - optOuts
                  notes:
                    type: array
                    items:
                      type: string
                    description: What still names the subscriber, or is left for the operator to do.
                required:
                  - pseudonym
                  - by
                  - state
                  - startedAt
                  - counts
                  - notes
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listErasures
      summary: The erasures of the last 400 days, the latest first
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
            minLength: 1
            maxLength: 256
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  erasures:
                    type: array
                    items:
                      type: object
                      properties:
                        pseudonym:
                          type: string
                          description: Stands for the subscriber in what is kept, and is the erasure's id.
                        by:
                          type: string
                        state:
                          type: string
                          enum:
                            - running
                            - done
                        step:
                          description: What a running erasure is going through.
                          type: string
                        startedAt:
                          type: string
                          format: date-time
                        endedAt:
                          type: string
                          format: date-time
                        counts:
                          type: object
                          properties:
                            devices:
                              type: integer
                              description: Removed.
                            messages:
                              type: integer
                              description: Kept without their payloads and addresses.
                            deadLetters:
                              type: integer
                              description: Deleted.
                            charges:
                              type: integer
                              description: Kept under the pseudonym.
                            optOuts:
                              type: integer
                              description: Still on the block list, as a digest of the number.
                          required:
                            - devices
                            - messages
                            - deadLetters
                            - charges
                            - optOuts
                        notes:
                          type: array
                          items:
                            type: string
                          description: What still names the subscriber, or is left for the operator to do.
                      required:
                        - pseudonym
                        - by
                        - state
                        - startedAt
                        - counts
                        - notes
                  next:
                    type: string
                required:
                  - erasures
        default:
          $ref: '#/components/responses/Problem'
  /erasures/{pseudonym}:
    get:
      operationId: getErasure
      summary: How far an erasure has come
      parameters:
        - name: pseudonym
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  pseudonym:
                    type: string
                    description: Stands for the subscriber in what is kept, and is the erasure's id.
                  by:
                    type: string
                  state:
                    type: string
                    enum:
                      - running
                      - done
                  step:
                    description: What a running erasure is going through.
                    type: string
                  startedAt:
                    type: string
                    format: date-time
                  endedAt:
                    type: string
                    format: date-time
                  counts:
                    type: object
                    properties:
                      devices:
                        type: integer
                        description: Removed.
                      messages:
                        type: integer
                        description: Kept without their payloads and addresses.
                      deadLetters:
                        type: integer
                        description: Deleted.
                      charges:
                        type: integer
                        description: Kept under the pseudonym.
                      optOuts:
                        type: integer
                        description: Still on the block list, as a digest of the number.
                    required:
                      - devices
                      - messages
                      - deadLetters
                      - charges
                      - optOuts
                  notes:
                    type: array
                    items:
                      type: string
                    description: What still names the subscriber, or is left for the operator to do.
                required:
                  - pseudonym
                  - by
                  - state
                  - startedAt
                  - counts
                  - notes
        default:
          $ref: '#/components/responses/Problem'
  /erasures/preview:
    post:
      operationId: previewErasure
      summary: Say whom an erasure would erase, and change nothing. It is a POST, so
        that the number is in no URL
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                subscriber:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: A device's id or address, or a phone number in any spelling.
              required:
                - subscriber
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  devices:
                    type: array
                    items:
                      type: string
                    description: The devices that would be removed.
                  ids:
                    type: array
                    items:
                      type: string
                    description: The ids that would be erased, also those of devices that were
                      removed before.
                  addresses:
                    type: array
                    items:
                      type: string
                  notes:
                    type: array
                    items:
                      type: string
                required:
                  - devices
                  - ids
                  - addresses
                  - notes
        default:
          $ref: '#/components/responses/Problem'
  /dead-letters/{id}:
    delete:
      operationId: dropDeadLetter
      summary: Delete a dead letter
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: getDeadLetter
      summary: One dead letter
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  id:
                    type: integer
                  at:
                    type: string
                    format: date-time
                  cause:
                    type: string
                  adapter:
                    type: string
                  address:
                    type: string
                  device:
                    type: string
                  msgId:
                    type: string
                  bytes:
                    type: string
                    description: Base64; empty for a reader.
                  text:
                    description: The bytes, where they are UTF-8.
                    type: string
                  retryable:
                    type: boolean
                required:
                  - id
                  - at
                  - cause
                  - bytes
                  - retryable
        default:
          $ref: '#/components/responses/Problem'
  /dead-letters:
    get:
      operationId: listDeadLetters
      summary: What could not be routed or decoded, the latest first
      parameters:
        - name: q
          in: query
          required: false
          schema:
            description: A sender's number in any spelling, or a part of its id or address
              in any case.
            type: string
            minLength: 1
            maxLength: 256
        - name: adapter
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: code
          in: query
          required: false
          schema:
            description: The code with which the cause begins.
            type: string
            enum:
              - UNKNOWN_RECIPIENT
              - NO_ROUTE
              - NOT_ALLOWED
              - RECIPIENT_BLOCKED
              - PAYLOAD_INVALID
              - PAYLOAD_TOO_LARGE
              - NETWORK_REJECTED
              - DELIVERY_FAILED
              - DEVICE_REJECTED
              - DEVICE_UNAVAILABLE
              - DEVICE_REMOVED
              - LINK_DOWN
              - SERVER_REJECTED
              - QUEUE_FULL
              - REASSEMBLY_FAILED
              - MESSAGE_CONFLICT
              - CANCELLED
              - EXPIRED
              - OUTCOME_UNKNOWN
        - name: since
          in: query
          required: false
          schema:
            description: A time with its zone, a day of UTC, or an age such as `2h`.
            type: string
        - name: until
          in: query
          required: false
          schema:
            description: Likewise, before then.
            type: string
        - name: before
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: integer
            minimum: 0
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  deadLetters:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: integer
                        at:
                          type: string
                          format: date-time
                        cause:
                          type: string
                        adapter:
                          type: string
                        address:
                          type: string
                        device:
                          type: string
                        msgId:
                          type: string
                        bytes:
                          type: string
                          description: Base64; empty for a reader.
                        text:
                          description: The bytes, where they are UTF-8.
                          type: string
                        retryable:
                          type: boolean
                      required:
                        - id
                        - at
                        - cause
                        - bytes
                        - retryable
                  next:
                    description: More letters may follow, even if this page is short or empty.
                    type: integer
                required:
                  - deadLetters
        default:
          $ref: '#/components/responses/Problem'
  /dead-letters/{id}/retry:
    post:
      operationId: retryDeadLetter
      summary: Decode and route a dead letter again, as a new message. If that is
        refused, the letter stays
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
        default:
          $ref: '#/components/responses/Problem'
  /selections/dead-letters:
    get:
      operationId: selectDeadLetters
      summary: The ids of the dead letters that pass the filters, the latest first.
        Changes nothing
      parameters:
        - name: q
          in: query
          required: false
          schema:
            description: A sender's number in any spelling, or a part of its id or address
              in any case.
            type: string
            minLength: 1
            maxLength: 256
        - name: adapter
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: code
          in: query
          required: false
          schema:
            description: The code with which the cause begins.
            type: string
            enum:
              - UNKNOWN_RECIPIENT
              - NO_ROUTE
              - NOT_ALLOWED
              - RECIPIENT_BLOCKED
              - PAYLOAD_INVALID
              - PAYLOAD_TOO_LARGE
              - NETWORK_REJECTED
              - DELIVERY_FAILED
              - DEVICE_REJECTED
              - DEVICE_UNAVAILABLE
              - DEVICE_REMOVED
              - LINK_DOWN
              - SERVER_REJECTED
              - QUEUE_FULL
              - REASSEMBLY_FAILED
              - MESSAGE_CONFLICT
              - CANCELLED
              - EXPIRED
              - OUTCOME_UNKNOWN
        - name: since
          in: query
          required: false
          schema:
            description: A time with its zone, a day of UTC, or an age such as `2h`.
            type: string
        - name: until
          in: query
          required: false
          schema:
            description: Likewise, before then.
            type: string
        - name: before
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: integer
            minimum: 0
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  letters:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: integer
                        retryable:
                          type: boolean
                      required:
                        - id
                        - retryable
                  next:
                    description: More letters may follow, even if this page is short or empty.
                    type: integer
                required:
                  - letters
        default:
          $ref: '#/components/responses/Problem'
  /set-aside/{id}:
    delete:
      operationId: dropSetAside
      summary: Forget a row that was set aside
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: getSetAside
      summary: The columns of a row that was set aside
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  columns:
                    description: Not shown to `admin.readers`.
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties: {}
        default:
          $ref: '#/components/responses/Problem'
  /set-aside:
    get:
      operationId: listSetAside
      summary: The rows that could not be read and were set aside, the oldest first
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  rows:
                    type: array
                    items:
                      type: object
                      properties:
                        table:
                          type: string
                        key:
                          type: array
                          items:
                            type:
                              - string
                              - number
                          description: The values of the table's primary key.
                        at:
                          type: string
                          format: date-time
                        what:
                          type: string
                          description: What the row was.
                        consequence:
                          type: string
                          description: What the gateway did without the row, and what is left to do.
                        id:
                          type: string
                      required:
                        - table
                        - key
                        - at
                        - what
                        - consequence
                        - id
                  next:
                    type: string
                required:
                  - rows
        default:
          $ref: '#/components/responses/Problem'
    post:
      operationId: setRowAside
      summary: Set a row aside now, if it cannot be read. A readable row is left alone
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                table:
                  type: string
                key:
                  type: array
                  items:
                    type:
                      - string
                      - number
                  description: The values of the table's primary key.
              required:
                - table
                - key
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  row:
                    type: object
                    properties:
                      table:
                        type: string
                      key:
                        type: array
                        items:
                          type:
                            - string
                            - number
                        description: The values of the table's primary key.
                      at:
                        type: string
                        format: date-time
                      what:
                        type: string
                        description: What the row was.
                      consequence:
                        type: string
                        description: What the gateway did without the row, and what is left to do.
                    required:
                      - table
                      - key
                      - at
                      - what
                      - consequence
        default:
          $ref: '#/components/responses/Problem'
  /block-list:
    post:
      operationId: addBlocks
      summary: Block addresses. If one cannot be read, none is blocked. A device
        cannot lift such a block
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                addresses:
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                note:
                  type: string
                  maxLength: 200
              required:
                - addresses
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  addresses:
                    type: array
                    items:
                      type: string
                    description: As they are stored.
                required:
                  - addresses
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listBlocks
      summary: The block list, in the order of its addresses. `limit` counts
        addresses, each of which may have several blocks
      parameters:
        - name: prefix
          in: query
          required: false
          schema:
            description: The start of an address, in any spelling, such as +44.
            type: string
            maxLength: 256
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
            minLength: 1
            maxLength: 256
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  blocks:
                    type: array
                    items:
                      type: object
                      properties:
                        address:
                          type: string
                          description: 'For an erased number: `erased` and a digest.'
                        since:
                          type: string
                          format: date-time
                        source:
                          type: string
                          enum:
                            - keyword
                            - operator
                        by:
                          type: string
                          description: The adapter that the keyword came in on, or the operator's name.
                        note:
                          type: string
                        application:
                          description: The only application that is blocked. Absent if the block holds for
                            all.
                          type: string
                      required:
                        - address
                        - since
                        - source
                        - by
                  next:
                    type: string
                required:
                  - blocks
        default:
          $ref: '#/components/responses/Problem'
  /block-list/{address}:
    delete:
      operationId: removeBlock
      summary: Take an address off the block list
      parameters:
        - name: address
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: application
          in: query
          required: false
          schema:
            description: Lifts only this application's block.
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  address:
                    type: string
                    description: As it was stored.
                required:
                  - address
        default:
          $ref: '#/components/responses/Problem'
  /applications:
    post:
      operationId: addApplication
      summary: Make an application, with a token and a secret for signed pushes
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                targetUri:
                  type: string
                targetUriPrefixes:
                  type: array
                  items:
                    type: string
                inbox:
                  type: boolean
                reports:
                  type: string
                  enum:
                    - application
                    - automatic
                recipients:
                  type: array
                  items:
                    type: string
                senders:
                  type: array
                  items:
                    type: string
                adapters:
                  type: array
                  items:
                    type: string
                events:
                  type: array
                  items:
                    type: string
                    enum:
                      - online
                      - offline
                      - silent
                rate:
                  type: number
                dailyQuota:
                  type: number
                keepPayload:
                  type: boolean
                window:
                  type: number
                mqtt:
                  description: The broker through which the application receives. `tls` names
                    files on the host, so only the configuration file can set
                    `tls`.
                  type: object
                  properties:
                    url:
                      type: string
                    topic:
                      type: string
                    username:
                      type: string
                    password:
                      description: The password is never shown. If a change leaves this field out, the
                        password stays, unless `url` changes.
                      type: string
                    insecure:
                      type: boolean
                    version:
                      type: string
                    noSubscriber:
                      type: string
                  required:
                    - url
                    - topic
                  additionalProperties: false
                kannel:
                  description: The application's login for `sendsms`, with any other key that
                    `kannel` has in the file.
                  type: object
                  properties:
                    username:
                      type: string
                    password:
                      description: The store keeps only a hash, so the password is never shown. If a
                        change leaves this field out, the password stays.
                      type: string
                  required:
                    - username
                  additionalProperties: {}
                smpp:
                  description: The application's login at the SMPP listener, with any other key
                    that `smpp` has in the file.
                  type: object
                  properties:
                    systemId:
                      type: string
                    password:
                      description: The store keeps only a hash, so the password is never shown. If a
                        change leaves this field out, the password stays.
                      type: string
                  required:
                    - systemId
                  additionalProperties: {}
                id:
                  type: string
                  minLength: 1
                  maxLength: 256
                signingSecret:
                  description: Signs its pushes. It is never shown again.
                  type: string
              required:
                - id
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  tokenId:
                    type: string
                  token:
                    type: string
                    description: It is never shown again.
                  signingSecret:
                    type: string
                required:
                  - tokenId
                  - token
                  - signingSecret
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listApplications
      summary: The built-in server's applications, from the file and from the store
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  applications:
                    type: array
                    items:
                      type: object
                      properties:
                        targetUri:
                          type: string
                        targetUriPrefixes:
                          type: array
                          items:
                            type: string
                        inbox:
                          type: boolean
                        reports:
                          type: string
                          enum:
                            - application
                            - automatic
                        recipients:
                          type: array
                          items:
                            type: string
                        senders:
                          type: array
                          items:
                            type: string
                        adapters:
                          type: array
                          items:
                            type: string
                        events:
                          type: array
                          items:
                            type: string
                            enum:
                              - online
                              - offline
                              - silent
                        rate:
                          type: number
                        dailyQuota:
                          type: number
                        keepPayload:
                          type: boolean
                        window:
                          type: number
                        mqtt:
                          description: The broker through which the application receives. `tls` names
                            files on the host, so only the configuration file
                            can set `tls`.
                          type: object
                          properties:
                            url:
                              type: string
                            topic:
                              type: string
                            username:
                              type: string
                            password:
                              description: The password is never shown. If a change leaves this field out, the
                                password stays, unless `url` changes.
                              type: string
                            insecure:
                              type: boolean
                            version:
                              type: string
                            noSubscriber:
                              type: string
                          required:
                            - url
                            - topic
                          additionalProperties: false
                        kannel:
                          description: The application's login for `sendsms`, with any other key that
                            `kannel` has in the file.
                          type: object
                          properties:
                            username:
                              type: string
                            password:
                              description: The store keeps only a hash, so the password is never shown. If a
                                change leaves this field out, the password
                                stays.
                              type: string
                          required:
                            - username
                          additionalProperties: {}
                        smpp:
                          description: The application's login at the SMPP listener, with any other key
                            that `smpp` has in the file.
                          type: object
                          properties:
                            systemId:
                              type: string
                            password:
                              description: The store keeps only a hash, so the password is never shown. If a
                                change leaves this field out, the password
                                stays.
                              type: string
                          required:
                            - systemId
                          additionalProperties: {}
                        id:
                          type: string
                        source:
                          type: string
                          enum:
                            - yaml
                            - store
                          description: An entry of the configuration file can be changed only in that
                            file.
                        version:
                          description: Pass this version with an edit, to detect a concurrent edit. Absent
                            for a reader.
                          type: string
                        queue:
                          type: string
                          description: The name of the application's queue in `status`.
                        registeredUri:
                          description: The `targetUri` that the application has registered.
                          type: string
                        registeredAppId:
                          description: The `appId` in the application's registration.
                          type: string
                        registeredProfile:
                          description: The `asProf` in the application's registration.
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties:
                            anyOf:
                              - type: string
                              - type: array
                                items:
                                  type: string
                        uriInUse:
                          description: The URL to which the application's messages and reports are now
                            pushed.
                          type: string
                        tokens:
                          type: array
                          items:
                            type: object
                            properties:
                              tokenId:
                                type: string
                              createdAt:
                                type: string
                                format: date-time
                            required:
                              - tokenId
                              - createdAt
                      required:
                        - id
                        - source
                        - queue
                required:
                  - applications
        default:
          $ref: '#/components/responses/Problem'
  /applications/{id}/tokens:
    post:
      operationId: addToken
      summary: Give an application another token. Two are valid at once, so that it
        can change over without a gap
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  tokenId:
                    type: string
                  token:
                    type: string
                    description: It is never shown again.
                required:
                  - tokenId
                  - token
        default:
          $ref: '#/components/responses/Problem'
  /applications/{id}:
    post:
      operationId: changeApplication
      summary: Replace an application's settings, or with `merge` change some. Its
        tokens stay, and so do its signing secret and its passwords unless they
        are given
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                targetUri:
                  type: string
                targetUriPrefixes:
                  type: array
                  items:
                    type: string
                inbox:
                  type: boolean
                reports:
                  type: string
                  enum:
                    - application
                    - automatic
                recipients:
                  type: array
                  items:
                    type: string
                senders:
                  type: array
                  items:
                    type: string
                adapters:
                  type: array
                  items:
                    type: string
                events:
                  type: array
                  items:
                    type: string
                    enum:
                      - online
                      - offline
                      - silent
                rate:
                  type: number
                dailyQuota:
                  type: number
                keepPayload:
                  type: boolean
                window:
                  type: number
                mqtt:
                  description: The broker through which the application receives. `tls` names
                    files on the host, so only the configuration file can set
                    `tls`.
                  type: object
                  properties:
                    url:
                      type: string
                    topic:
                      type: string
                    username:
                      type: string
                    password:
                      description: The password is never shown. If a change leaves this field out, the
                        password stays, unless `url` changes.
                      type: string
                    insecure:
                      type: boolean
                    version:
                      type: string
                    noSubscriber:
                      type: string
                  required:
                    - url
                    - topic
                  additionalProperties: false
                kannel:
                  description: The application's login for `sendsms`, with any other key that
                    `kannel` has in the file.
                  type: object
                  properties:
                    username:
                      type: string
                    password:
                      description: The store keeps only a hash, so the password is never shown. If a
                        change leaves this field out, the password stays.
                      type: string
                  required:
                    - username
                  additionalProperties: {}
                smpp:
                  description: The application's login at the SMPP listener, with any other key
                    that `smpp` has in the file.
                  type: object
                  properties:
                    systemId:
                      type: string
                    password:
                      description: The store keeps only a hash, so the password is never shown. If a
                        change leaves this field out, the password stays.
                      type: string
                  required:
                    - systemId
                  additionalProperties: {}
                signingSecret:
                  description: Signs its pushes. It is never shown again.
                  type: string
                version:
                  description: The `version` that the caller has read. After any other change or a
                    removal, the answer is 409.
                  type: string
                  maxLength: 64
                merge:
                  default: false
                  description: The settings that are left out stay as they are stored.
                  type: boolean
                unset:
                  default: []
                  description: 'With `merge`: the settings to take away.'
                  type: array
                  items:
                    type: string
                    enum:
                      - targetUri
                      - targetUriPrefixes
                      - inbox
                      - reports
                      - recipients
                      - senders
                      - adapters
                      - events
                      - rate
                      - dailyQuota
                      - keepPayload
                      - window
                      - mqtt
                      - kannel
                      - smpp
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
    delete:
      operationId: removeApplication
      summary: Remove an application with all that it owns, unless messages or reports
        still wait for it
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  ended:
                    type: array
                    items:
                      type: string
                    description: What has ended, such as `its groups crew, vip`.
                  stillListedIn:
                    type: array
                    items:
                      type: string
                    description: The groups of the file, or of a group server, that still list the
                      id. Remove the id there.
                required:
                  - ended
                  - stillListedIn
        default:
          $ref: '#/components/responses/Problem'
  /applications/{id}/registration:
    delete:
      operationId: clearRegistration
      summary: End the registration of an application, so that its messages go to the
        targetUri of its settings, or wait
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
  /applications/{id}/tokens/{tokenId}:
    delete:
      operationId: revokeToken
      summary: End one of an application's tokens. The registration ends with the last
        token
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: tokenId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  ended:
                    type: array
                    items:
                      type: string
                    description: What has ended, such as `its groups crew, vip`.
                  stillListedIn:
                    type: array
                    items:
                      type: string
                    description: The groups of the file, or of a group server, that still list the
                      id. Remove the id there.
                required:
                  - ended
                  - stillListedIn
        default:
          $ref: '#/components/responses/Problem'
  /groups:
    post:
      operationId: addGroup
      summary: Make a group
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                id:
                  type: string
                  minLength: 1
                  maxLength: 256
                members:
                  default: []
                  description: Ids of devices and applications, or numbers of devices.
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                tags:
                  description: The devices with all these tags are members too, as in
                    `["zone=7"]`. An empty list selects no device.
                  anyOf:
                    - type: string
                    - type: array
                      items:
                        type: string
                tellMembers:
                  description: A text that each member is sent from `gateway.id`.
                  type: string
                  minLength: 1
                  maxLength: 1000
              required:
                - id
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  unknown:
                    description: The members that are neither a device nor an application, and so
                      get no messages. Absent if every member is known.
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        similar:
                          description: A known id that differs only in case.
                          type: string
                      required:
                        - id
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listGroups
      summary: Groups, from the file and from the store
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  groups:
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        source:
                          type: string
                          enum:
                            - yaml
                            - store
                          description: An entry of the configuration file can be changed only in that
                            file.
                        owner:
                          description: The application that created the group.
                          type: string
                        followed:
                          description: The group is a copy of a group on an outside group server.
                          type: boolean
                        tags:
                          description: The devices with all these tags are members too.
                          type: object
                          propertyNames:
                            type: string
                          additionalProperties:
                            type: string
                        joinable:
                          description: The ids that may join and leave the group by a message.
                          type: array
                          items:
                            type: string
                      required:
                        - id
                        - source
                  next:
                    type: string
                  total:
                    type: integer
                    description: How many there are on all pages, counted up to 10,000.
                required:
                  - groups
                  - total
        default:
          $ref: '#/components/responses/Problem'
  /groups/{id}/members:
    post:
      operationId: changeMembers
      summary: Add members to a group, remove others, or replace the tags that stand
        for its members
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                version:
                  description: The `version` that the caller has read. After any other change or a
                    removal, the answer is 409.
                  type: string
                  maxLength: 64
                add:
                  default: []
                  description: Ids of devices and applications, or numbers of devices.
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                remove:
                  default: []
                  description: Ids of devices and applications, or numbers of devices.
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                tags:
                  description: The devices with all these tags are members too, as in
                    `["zone=7"]`. An empty list selects no device.
                  anyOf:
                    - type: string
                    - type: array
                      items:
                        type: string
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  added:
                    type: integer
                  removed:
                    type: integer
                  unknown:
                    description: The members that are neither a device nor an application, and so
                      get no messages. Absent if every member is known.
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        similar:
                          description: A known id that differs only in case.
                          type: string
                      required:
                        - id
                required:
                  - added
                  - removed
        default:
          $ref: '#/components/responses/Problem'
  /groups/{id}:
    get:
      operationId: getGroup
      summary: A group, with a page of the members that it lists by id
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  id:
                    type: string
                  source:
                    type: string
                    enum:
                      - yaml
                      - store
                    description: An entry of the configuration file can be changed only in that
                      file.
                  owner:
                    description: The application that created the group.
                    type: string
                  followed:
                    description: The group is a copy of a group on an outside group server.
                    type: boolean
                  tags:
                    description: The devices with all these tags are members too.
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: string
                  joinable:
                    description: The ids that may join and leave the group by a message.
                    type: array
                    items:
                      type: string
                  version:
                    description: Pass this version with an edit, to detect a concurrent edit. Absent
                      for a reader.
                    type: string
                  members:
                    type: array
                    items:
                      type: string
                  unknown:
                    description: The members that are neither a device nor an application, and so
                      get no messages. Absent if every member is known.
                    type: array
                    items:
                      type: object
                      properties:
                        id:
                          type: string
                        similar:
                          description: A known id that differs only in case.
                          type: string
                      required:
                        - id
                  next:
                    type: string
                  total:
                    type: integer
                    description: How many there are on all pages, counted up to 10,000.
                required:
                  - id
                  - source
                  - members
                  - total
        default:
          $ref: '#/components/responses/Problem'
    delete:
      operationId: removeGroup
      summary: Remove a group. Copies that were already made go on
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: version
          in: query
          required: false
          schema:
            description: The `version` that the caller has read. After any other change or a
              removal, the answer is 409.
            type: string
            maxLength: 64
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
  /topics/{name}:
    get:
      operationId: listSubscribers
      summary: A topic's subscribers
      parameters:
        - name: name
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  subscribers:
                    type: array
                    items:
                      type: object
                      properties:
                        addrType:
                          type: string
                        addr:
                          type: string
                      required:
                        - addrType
                        - addr
                  next:
                    type: string
                  total:
                    type: integer
                    description: How many there are on all pages, counted up to 10,000.
                required:
                  - subscribers
                  - total
        default:
          $ref: '#/components/responses/Problem'
  /topics:
    get:
      operationId: listTopics
      summary: The topics that have subscribers
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 50
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  topics:
                    type: array
                    items:
                      type: object
                      properties:
                        name:
                          type: string
                        subscribers:
                          type: integer
                          description: Counted up to 10,000.
                      required:
                        - name
                        - subscribers
                  next:
                    type: string
                required:
                  - topics
        default:
          $ref: '#/components/responses/Problem'
  /groups/{id}/joinable:
    post:
      operationId: setJoinable
      summary: Say who may join a group and leave it by asking
      parameters:
        - name: id
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                version:
                  description: The `version` that the caller has read. After any other change or a
                    removal, the answer is 409.
                  type: string
                  maxLength: 64
                joinable:
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                  description: Ids; `*` matches any text.
              required:
                - joinable
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties: {}
        default:
          $ref: '#/components/responses/Problem'
  /changes:
    get:
      operationId: listChanges
      summary: The changes made through the admin API and the commands, the latest first
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before.
            type: string
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  changes:
                    type: array
                    items:
                      type: object
                      properties:
                        at:
                          type: string
                          format: date-time
                        by:
                          type: string
                        change:
                          type: string
                        details:
                          description: The values before and after the change.
                          type: array
                          items:
                            type: string
                      required:
                        - at
                        - by
                        - change
                  next:
                    type: string
                  total:
                    type: integer
                    description: How many changes are kept, counted up to 10,000.
                required:
                  - changes
                  - total
        default:
          $ref: '#/components/responses/Problem'
  /charges:
    get:
      operationId: listCharges
      summary: Charging records, the oldest first. Store `next` with what you have
        booked, and ask again with it
      parameters:
        - name: after
          in: query
          required: false
          schema:
            description: The `next` of the page before; by default, from the oldest that is
              kept.
            type: integer
            minimum: 0
        - name: limit
          in: query
          required: false
          schema:
            default: 1000
            type: integer
            minimum: 1
            maximum: 1000
        - name: acrossGaps
          in: query
          required: false
          schema:
            description: Read on past lost records, in place of 409 and 410. For an export.
            type: string
            enum:
              - 'true'
              - 'false'
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  charges:
                    type: array
                    items:
                      type: object
                      properties:
                        position:
                          type: integer
                          description: Counts from 1, and never changes. A request learns of any gap by
                            409 or 410.
                        at:
                          type: string
                          format: date-time
                          description: When the message ended.
                        payer:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                          description: Its originator.
                        plan:
                          type: string
                          enum:
                            - message
                            - volume
                            - flat
                        units:
                          type: integer
                          description: 'What the plan counts: 1, the octets, or 0 at a flat rate.'
                        msgId:
                          type: string
                        recipient:
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        via:
                          description: The group or the topic that this copy came through.
                          type: object
                          properties:
                            addrType:
                              type: string
                            addr:
                              type: string
                          required:
                            - addrType
                            - addr
                        fromServer:
                          description: The peer that it came from.
                          type: string
                        adapter:
                          type: string
                        parts:
                          type: integer
                        bytes:
                          type: integer
                        state:
                          type: string
                          enum:
                            - delivered
                            - failed
                            - expired
                        code:
                          type: string
                        carriers:
                          type: array
                          items:
                            type: object
                            properties:
                              adapter:
                                type: string
                              parts:
                                type: integer
                            required:
                              - adapter
                              - parts
                          description: Every part that a network accepted, by adapter, also before a
                            failover or a second submission.
                      required:
                        - position
                        - at
                        - payer
                        - plan
                        - units
                        - msgId
                        - recipient
                        - adapter
                        - parts
                        - bytes
                        - state
                        - carriers
                  next:
                    type: integer
                  more:
                    type: boolean
                    description: Whether to ask again at once.
                required:
                  - charges
                  - next
                  - more
        default:
          $ref: '#/components/responses/Problem'
  /backup:
    get:
      operationId: backup
      summary: A consistent copy of the SQLite store, made while the gateway runs
      responses:
        '200':
          description: Done.
          content:
            application/vnd.sqlite3: {}
        default:
          $ref: '#/components/responses/Problem'
  /device-files:
    post:
      operationId: importFile
      summary: Import a CSV file or an .xlsx workbook, all or nothing
      parameters:
        - name: adapter
          in: query
          required: false
          schema:
            description: The adapter for the rows that name no adapter.
            type: string
        - name: addressColumn
          in: query
          required: false
          schema:
            type: string
        - name: secretColumn
          in: query
          required: false
          schema:
            type: string
        - name: identityColumn
          in: query
          required: false
          schema:
            description: The column with the PSK identities.
            type: string
        - name: route
          in: query
          required: false
          schema:
            description: A route in every row, as
              `ADAPTER=COLUMN[,secret=COLUMN][,identity=COLUMN]`. Repeatable.
            anyOf:
              - type: string
              - type: array
                items:
                  type: string
        - name: payload
          in: query
          required: false
          schema:
            description: The payload encoding, for rows that name none.
            type: string
        - name: payloadColumn
          in: query
          required: false
          schema:
            type: string
        - name: tag
          in: query
          required: false
          schema:
            description: A tag, as `NAME=COLUMN`. Repeatable.
            anyOf:
              - type: string
              - type: array
                items:
                  type: string
        - name: silentAfter
          in: query
          required: false
          schema:
            description: Every device of the file counts as silent after this long, such as
              `2d`.
            type: string
        - name: decoder
          in: query
          required: false
          schema:
            description: The decoder script of every device, as the configuration file names
              it.
            type: string
        - name: id
          in: query
          required: false
          schema:
            description: How an id is made; braces name columns, as in `sim-{ICCID}`. With
              `fetch`, the configuration server gives it.
            type: string
        - name: name
          in: query
          required: false
          schema:
            description: The file's name, for errors and the list of changes.
            type: string
            minLength: 1
            maxLength: 256
        - name: sheet
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: encoding
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: merge
          in: query
          required: false
          schema:
            default: 'false'
            description: Add routes beside a device's other routes.
            type: string
            enum:
              - 'true'
              - 'false'
        - name: dryRun
          in: query
          required: false
          schema:
            default: 'false'
            description: Only check the file.
            type: string
            enum:
              - 'true'
              - 'false'
      requestBody:
        required: true
        content:
          application/octet-stream: {}
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  added:
                    type: integer
                    description: New devices.
                  updated:
                    type: integer
                    description: Stored devices that change. While rows are staged, this includes
                      the unchanged devices.
                  unchanged:
                    type: integer
                    description: Stored devices that are already as the file says.
                  routesRemoved:
                    type: integer
                    description: Stored routes that the updated devices lose.
                  secretsRemoved:
                    type: integer
                    description: Passwords and keys that are deleted with those routes.
                  examples:
                    type: array
                    items:
                      type: object
                      properties:
                        of:
                          type: string
                          enum:
                            - added
                            - updated
                            - routesRemoved
                            - secretsRemoved
                        id:
                          type: string
                        detail:
                          type: string
                      required:
                        - of
                        - id
                        - detail
                    description: Up to five examples of each count.
                  problemCount:
                    type: integer
                    description: How many problems there are. `problems` lists the first 10,000.
                  problems:
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        column:
                          type: string
                        cause:
                          type: string
                      required:
                        - row
                        - column
                        - cause
                  notes:
                    description: What was assumed in reading a row.
                    type: array
                    items:
                      type: object
                      properties:
                        row:
                          type: integer
                        note:
                          type: string
                      required:
                        - row
                        - note
                  warnings:
                    type: array
                    items:
                      type: string
                required:
                  - added
                  - updated
                  - unchanged
                  - routesRemoved
                  - secretsRemoved
                  - examples
                  - problemCount
                  - problems
                  - warnings
        default:
          $ref: '#/components/responses/Problem'
  /job-files:
    post:
      operationId: addJobFromFile
      summary: Add a job for the recipients in a CSV file or an .xlsx workbook. The
        body is one line of JSON, and then the file. The JSON is the body of
        addJob without recipients, and may have name, column, sheet and encoding
      requestBody:
        required: true
        content:
          application/octet-stream: {}
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  jobId:
                    type: string
                  application:
                    description: Absent if the job is the operator's.
                    type: string
                  state:
                    type: string
                    enum:
                      - scheduled
                      - running
                      - paused
                      - done
                      - cancelled
                  total:
                    type: integer
                  waiting:
                    type: integer
                    description: The recipients whose message has not been made yet.
                  open:
                    type: integer
                    description: The messages that have no final outcome yet.
                  delivered:
                    type: integer
                  failed:
                    type: integer
                  reason:
                    description: Why the job is paused or cancelled.
                    type: string
                  waitingFor:
                    description: What holds the job up at the moment.
                    type: string
                    enum:
                      - start
                      - window
                      - quota
                      - queues
                      - maxOpen
                  nextAt:
                    description: When the job starts, or its window opens.
                    type: string
                    format: date-time
                  estimate:
                    type: object
                    properties:
                      recipients:
                        type: integer
                      duplicates:
                        type: integer
                        description: The entries that named a recipient again, and were left out.
                      smsRecipients:
                        type: integer
                        description: The recipients whose first route is an SMS route.
                      smsParts:
                        type: integer
                    required:
                      - recipients
                      - duplicates
                      - smsRecipients
                      - smsParts
                  createdAt:
                    type: string
                    format: date-time
                  endedAt:
                    type: string
                    format: date-time
                  msgId:
                    type: string
                  group:
                    type: string
                  tags:
                    type: object
                    propertyNames:
                      type: string
                    additionalProperties:
                      type: string
                  file:
                    type: string
                  firmware:
                    type: object
                    properties:
                      size:
                        type: integer
                      sha256:
                        type: string
                      method:
                        type: string
                    required:
                      - size
                      - sha256
                  startAt:
                    type: string
                    format: date-time
                  rate:
                    type: number
                  window:
                    type: object
                    properties:
                      from:
                        type: string
                      to:
                        type: string
                      timeZone:
                        type: string
                    required:
                      - from
                      - to
                      - timeZone
                  stopAfterFailures:
                    type: integer
                  maxOpen:
                    type: integer
                  priority:
                    type: string
                    enum:
                      - HIGH
                      - MIDDLE
                      - LOW
                  expiresAt:
                    type: string
                    format: date-time
                  repeated:
                    description: An earlier request has added this job, so nothing new was started.
                    type: boolean
                    const: true
                required:
                  - jobId
                  - state
                  - total
                  - waiting
                  - open
                  - delivered
                  - failed
                  - estimate
                  - createdAt
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /firmware-images:
    post:
      operationId: uploadFirmware
      summary: Store a firmware image for one job. Give the answer to addJob as
        `firmware.image`, within an hour
      requestBody:
        required: true
        content:
          application/octet-stream: {}
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FirmwareImage'
        default:
          $ref: '#/components/responses/Problem'
  /jobs/{jobId}/outcomes.csv:
    get:
      operationId: jobOutcomesAsCsv
      summary: The outcomes of all of a job's recipients
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: application
          in: query
          required: false
          schema:
            description: "Without it: the operator's job with this id, or else the only such
              job."
            type: string
            minLength: 1
            maxLength: 256
        - name: state
          in: query
          required: false
          schema:
            type: string
            enum:
              - waiting
              - open
              - delivered
              - failed
      responses:
        '200':
          description: Done.
          content:
            text/csv: {}
        default:
          $ref: '#/components/responses/Problem'
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
  responses:
    Problem:
      description: Not done; `detail` says why.
      content:
        application/problem+json:
          schema:
            type: object
            properties:
              title:
                type: string
              status:
                type: integer
              detail:
                type: string
              cause:
                type: string
              invalidParams:
                type: array
                items:
                  type: object
                  properties:
                    param:
                      type: string
                    reason:
                      type: string
                  required:
                    - param
                    - reason
            required:
              - title
              - status
              - detail
              - cause
  schemas:
    FirmwareImage:
      type: object
      properties:
        id:
          type: string
          pattern: ^[\da-f]{24}$
        size:
          type: integer
          minimum: 2
          maximum: 67108864
        sha256:
          type: string
          pattern: ^[\da-f]{64}$
      required:
        - id
        - size
        - sha256
      additionalProperties: false
    Job:
      type: object
      properties:
        jobId:
          type: string
        application:
          description: Absent if the job is the operator's.
          type: string
        state:
          type: string
          enum:
            - scheduled
            - running
            - paused
            - done
            - cancelled
        total:
          type: integer
        waiting:
          type: integer
          description: The recipients whose message has not been made yet.
        open:
          type: integer
          description: The messages that have no final outcome yet.
        delivered:
          type: integer
        failed:
          type: integer
        reason:
          description: Why the job is paused or cancelled.
          type: string
        waitingFor:
          description: What holds the job up at the moment.
          type: string
          enum:
            - start
            - window
            - quota
            - queues
            - maxOpen
        nextAt:
          description: When the job starts, or its window opens.
          type: string
          format: date-time
        estimate:
          type: object
          properties:
            recipients:
              type: integer
            duplicates:
              type: integer
              description: The entries that named a recipient again, and were left out.
            smsRecipients:
              type: integer
              description: The recipients whose first route is an SMS route.
            smsParts:
              type: integer
          required:
            - recipients
            - duplicates
            - smsRecipients
            - smsParts
        createdAt:
          type: string
          format: date-time
        endedAt:
          type: string
          format: date-time
        msgId:
          type: string
        group:
          type: string
        tags:
          type: object
          propertyNames:
            type: string
          additionalProperties:
            type: string
        file:
          type: string
        firmware:
          type: object
          properties:
            size:
              type: integer
            sha256:
              type: string
            method:
              type: string
          required:
            - size
            - sha256
        startAt:
          type: string
          format: date-time
        rate:
          type: number
        window:
          type: object
          properties:
            from:
              type: string
            to:
              type: string
            timeZone:
              type: string
          required:
            - from
            - to
            - timeZone
        stopAfterFailures:
          type: integer
        maxOpen:
          type: integer
        priority:
          type: string
          enum:
            - HIGH
            - MIDDLE
            - LOW
        expiresAt:
          type: string
          format: date-time
      required:
        - jobId
        - state
        - total
        - waiting
        - open
        - delivered
        - failed
        - estimate
        - createdAt
        - msgId
