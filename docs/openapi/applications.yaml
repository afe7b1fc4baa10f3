# Generated from the code by `npm run docs`.
openapi: 3.1.0
info:
  title: msgin5g-gateway for applications
  description: What an application of the built-in server can call, and what is
    pushed to it.
  version: '1'
servers:
  - url: http://127.0.0.1:8538
security:
  - token: []
paths:
  /ext-applications/v1/messages:
    post:
      operationId: postMessage
      summary: Send text or bytes to a device
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                to:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: A device's id, or a phone number in any spelling.
                text:
                  description: Give either `text` or `bytes`.
                  type: string
                bytes:
                  type: string
                  format: base64
                  contentEncoding: base64
                msgId:
                  description: Makes the call idempotent. By default, a new UUID.
                  type: string
                  minLength: 1
                  maxLength: 256
                from:
                  description: "The SMS sender: one of the application's `senders`."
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
                  description: The message waits until this time. Its time to live counts from
                    then.
                  type: string
                  format: date-time
                expiresAt:
                  description: The message is not sent after this time.
                  type: string
                  format: date-time
                network:
                  type: object
                  propertyNames:
                    type: string
                    maxLength: 64
                  additionalProperties: {}
                  description: Options for the network that carries the message, by adapter type.
              required:
                - to
      responses:
        '202':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  msgId:
                    type: string
                  failureCause:
                    description: Present if the message has already failed.
                    type: string
                required:
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/messages/{msgId}:
    delete:
      operationId: cancelMessage
      summary: Cancel the application's own message
      parameters:
        - name: msgId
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
                  cancelled:
                    type: integer
                    description: The recipients whose message this call has cancelled.
                  recalling:
                    type: integer
                    description: The network has been asked to recall these messages. The reports
                      give the results.
                  withNetwork:
                    type: integer
                    description: The network has these messages, and may still deliver them.
                required:
                  - cancelled
                  - recalling
                  - withNetwork
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: lookUpMessage
      summary: The outcomes of the application's own message
      parameters:
        - name: msgId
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
            pattern: ^[\w-]{1,64}$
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
                          $ref: '#/components/schemas/Address'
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
                        deliverAt:
                          description: Present while the message waits for its delivery time.
                          type: string
                          format: date-time
                      required:
                        - recipient
                        - state
                  next:
                    description: Present if there may be more outcomes. Pass this value as `after`.
                    type: string
                required:
                  - outcomes
        default:
          $ref: '#/components/responses/Problem'
  /msgs-msgdelivery/v1/deliver-as-message:
    post:
      operationId: sendMessage
      summary: Send a message as TS 29.538 defines
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  $ref: '#/components/schemas/Address'
                destAddr:
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                appId:
                  type: string
                  minLength: 1
                  maxLength: 256
                delivStReqInd:
                  type: boolean
                payload:
                  type: string
                segInd:
                  type: boolean
                segParams:
                  type: object
                  properties:
                    segId:
                      type: string
                      minLength: 1
                      maxLength: 256
                    totalSegCount:
                      type: integer
                      minimum: 0
                      maximum: 4096
                    segNumb:
                      type: integer
                      minimum: 0
                      maximum: 4096
                    lastSegFlag:
                      type: boolean
                priority:
                  type: string
                stoAndFwInd:
                  type: boolean
                stoAndFwParams:
                  type: object
                  properties:
                    exprTime:
                      type: string
                      format: date-time
                exprTime:
                  description: The expiry of a message without store and forward.
                  type: string
                  format: date-time
                latency:
                  description: An application's latency requirement, in milliseconds.
                  type: integer
                network:
                  type: object
                  propertyNames:
                    type: string
                    maxLength: 64
                  additionalProperties: {}
                  description: Options for the network that carries the message, by adapter type.
                deliverAt:
                  description: The message waits until this time. Its time to live counts from
                    then.
                  type: string
                  format: date-time
              required:
                - oriAddr
                - destAddr
                - msgId
                - stoAndFwInd
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  oriAddr:
                    $ref: '#/components/schemas/Address'
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  status:
                    type: string
                    enum:
                      - DELY_FAILED
                      - DELY_STORED
                  failureCause:
                    type: string
                required:
                  - oriAddr
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /msgs-msgdelivery/v1/deliver-report:
    post:
      operationId: sendReport
      summary: Report on a message that asked for it
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  $ref: '#/components/schemas/Address'
                destAddr:
                  $ref: '#/components/schemas/Address'
                msgId:
                  type: string
                  minLength: 1
                  maxLength: 256
                delivSt:
                  type: string
                  enum:
                    - REPT_DELY_SUCCESS
                    - REPT_DELY_FAILED
                failureCause:
                  type: string
                bcAreaId:
                  type: string
                  minLength: 1
                  maxLength: 256
                grpSrvId:
                  type: string
                  minLength: 1
                  maxLength: 256
                msgTopic:
                  type: string
                  minLength: 1
                  maxLength: 256
                incoming:
                  description: The report is about a message for you, which was lost because some
                    segments never arrived.
                  type: boolean
              required:
                - oriAddr
                - destAddr
                - msgId
                - delivSt
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  oriAddr:
                    $ref: '#/components/schemas/Address'
                  msgId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  status:
                    type: string
                    enum:
                      - DELY_FAILED
                      - DELY_STORED
                  failureCause:
                    type: string
                required:
                  - oriAddr
                  - msgId
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/usage:
    get:
      operationId: readUsage
      summary: The application's own limits and usage
      parameters:
        - name: from
          in: query
          required: false
          schema:
            description: The first day (UTC); by default, `to`. A request covers at most 92
              days.
            type: string
            format: date
        - name: to
          in: query
          required: false
          schema:
            description: The last day; by default, today.
            type: string
            format: date
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  rate:
                    description: The application's limit of messages a second.
                    type: number
                  dailyQuota:
                    type: integer
                  quotaUsed:
                    description: "With a `dailyQuota`: today's accepted messages that count towards
                      it."
                    type: integer
                  usage:
                    type: array
                    items:
                      type: object
                      properties:
                        day:
                          type: string
                          format: date
                        adapter:
                          type: string
                        messages:
                          type: integer
                        parts:
                          type: integer
                        bytes:
                          type: integer
                      required:
                        - day
                        - adapter
                        - messages
                        - parts
                        - bytes
                    description: The messages that were sent and have ended, by day and adapter, as
                      the operator counts them.
                required:
                  - usage
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/inbox:
    get:
      operationId: fetchInbox
      summary: Fetch messages and reports
      parameters:
        - name: wait
          in: query
          required: false
          schema:
            default: 0
            description: Seconds to wait for a first item.
            type: number
            minimum: 0
            maximum: 60
        - name: limit
          in: query
          required: false
          schema:
            default: 100
            description: The most items in the answer.
            type: integer
            minimum: 1
            maximum: 1000
        - name: lease
          in: query
          required: false
          schema:
            description: Seconds after which an item that is not acknowledged comes again;
              by default, the server's `timeout`.
            type: number
            exclusiveMinimum: 0
            maximum: 600
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  items:
                    type: array
                    items:
                      type: object
                      properties:
                        receipt:
                          type: string
                        body:
                          anyOf:
                            - $ref: '#/components/schemas/DeliveryStatusReport'
                            - $ref: '#/components/schemas/PushedMessage'
                            - $ref: '#/components/schemas/DeviceEvent'
                      required:
                        - receipt
                        - body
                required:
                  - items
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/inbox/ack:
    post:
      operationId: acknowledge
      summary: Take items out of the inbox
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                receipts:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    pattern: ^\d{1,15}\.[\w-]{6}$
              required:
                - receipts
      responses:
        '204':
          description: Done.
        default:
          $ref: '#/components/responses/Problem'
  /msgs-asregistration/v1/registrations:
    post:
      operationId: register
      summary: Say where pushes go
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                asSvcId:
                  type: string
                  minLength: 1
                  maxLength: 256
                targetUri:
                  type: string
                  maxLength: 2000
                  format: uri
                appId:
                  default: null
                  anyOf:
                    - type: string
                      minLength: 1
                      maxLength: 256
                    - type: 'null'
                asProf:
                  default: null
                  anyOf:
                    - type: object
                      properties:
                        appName:
                          type: string
                          maxLength: 256
                        appProviders:
                          maxItems: 16
                          type: array
                          items:
                            type: string
                            maxLength: 256
                        appSenarios:
                          maxItems: 16
                          type: array
                          items:
                            type: string
                            maxLength: 256
                        appCategory:
                          type: string
                          maxLength: 256
                        asStatus:
                          type: string
                          maxLength: 256
                    - type: 'null'
              required:
                - asSvcId
      responses:
        '201':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  asSvcId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  result:
                    type: object
                    properties:
                      status:
                        type: integer
                      title:
                        type: string
                      detail:
                        type: string
                    required:
                      - status
                      - title
                required:
                  - asSvcId
                  - result
        default:
          $ref: '#/components/responses/Problem'
  /msgs-asregistration/v1/registrations/{registrationId}:
    delete:
      operationId: deregister
      summary: End a registration
      parameters:
        - name: registrationId
          in: path
          required: true
          schema:
            type: string
      responses:
        '204':
          description: Done.
        default:
          $ref: '#/components/responses/Problem'
  /msgs-topiclistevent/v1/request-topic-subscription:
    post:
      operationId: subscribe
      summary: Follow topics
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  $ref: '#/components/schemas/Address'
                msgTopics:
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                exprTime:
                  type: string
                  format: date-time
              required:
                - oriAddr
                - msgTopics
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  subStat:
                    type: string
                    const: SUBSCRIBED
                  exprTime:
                    type: string
                    format: date-time
                required:
                  - subStat
        default:
          $ref: '#/components/responses/Problem'
  /msgs-topiclistevent/v1/request-topic-unsubscription:
    post:
      operationId: unsubscribe
      summary: Stop following topics
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                oriAddr:
                  $ref: '#/components/schemas/Address'
                msgTopics:
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
              required:
                - oriAddr
                - msgTopics
      responses:
        '204':
          description: Done.
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/jobs:
    post:
      operationId: addJob
      summary: Send one payload to many recipients. A dry run answers 200
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                jobId:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: Makes the call idempotent.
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
              required:
                - jobId
      responses:
        '202':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listJobs
      summary: The application's jobs, the newest first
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
  /ext-applications/v1/jobs/{jobId}:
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
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/jobs/{jobId}/outcomes:
    get:
      operationId: listJobOutcomes
      summary: Each recipient's outcome
      parameters:
        - name: jobId
          in: path
          required: true
          schema:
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
        - name: format
          in: query
          required: false
          schema:
            description: '`csv`, or `Accept: text/csv`, gives all pages as one CSV file.'
            type: string
            enum:
              - json
              - csv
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
  /ext-applications/v1/jobs/{jobId}/pause:
    post:
      operationId: pauseJob
      summary: Hold back every message that has not left
      parameters:
        - name: jobId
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
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/jobs/{jobId}/resume:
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
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/jobs/{jobId}/cancel:
    post:
      operationId: cancelJob
      summary: Fail every recipient whose message has not left
      parameters:
        - name: jobId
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
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
  /ext-applications/v1/jobs/{jobId}/retry:
    post:
      operationId: retryJob
      summary: Send again to the recipients that failed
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
  /ss-gm/v1/group-documents:
    post:
      operationId: createGroup
      summary: Make a group
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                grpDesc:
                  type: string
                  maxLength: 4096
                members:
                  maxItems: 10000
                  type: array
                  items:
                    type: object
                    properties:
                      valUserId:
                        description: The id of a device or an application.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                      valUeId:
                        description: Counts only without `valUserId`.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                valGrpConf:
                  description: 'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave,
                    and `{"deviceTags": {"zone": "7"}}` makes the devices with
                    those tags members. With `gateway.multiTenant`, `{"writers":
                    ["partner-*"]}` lets those write to the group without being
                    members.'
                  type: string
                  maxLength: 4096
                valServiceIds:
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                extGrpId:
                  type: string
                  minLength: 1
                  maxLength: 256
                locInfo:
                  not: {}
                addLocInfo:
                  not: {}
                valSvcAreaId:
                  not: {}
                valGroupId:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: Its Group Service ID.
                valSvcInf:
                  type: string
                  maxLength: 4096
              required:
                - valGroupId
      responses:
        '201':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/GroupDocument'
        default:
          $ref: '#/components/responses/Problem'
    get:
      operationId: listGroups
      summary: The application's own groups
      parameters:
        - name: val-group-id
          in: query
          required: false
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: val-service-id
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
                type: array
                items:
                  $ref: '#/components/schemas/GroupDocument'
        default:
          $ref: '#/components/responses/Problem'
  /ss-gm/v1/group-documents/{groupDocId}:
    get:
      operationId: getGroup
      summary: One group
      parameters:
        - name: groupDocId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
        - name: group-members
          in: query
          required: false
          schema:
            type: string
            enum:
              - 'true'
              - 'false'
        - name: group-configuration
          in: query
          required: false
          schema:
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
                  grpDesc:
                    type: string
                    maxLength: 4096
                  members:
                    maxItems: 10000
                    type: array
                    items:
                      type: object
                      properties:
                        valUserId:
                          description: The id of a device or an application.
                          anyOf:
                            - type: string
                              minLength: 1
                              maxLength: 256
                            - type: string
                              const: ''
                        valUeId:
                          description: Counts only without `valUserId`.
                          anyOf:
                            - type: string
                              minLength: 1
                              maxLength: 256
                            - type: string
                              const: ''
                  valGrpConf:
                    description: 'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave,
                      and `{"deviceTags": {"zone": "7"}}` makes the devices with
                      those tags members. With `gateway.multiTenant`,
                      `{"writers": ["partner-*"]}` lets those write to the group
                      without being members.'
                    type: string
                    maxLength: 4096
                  valServiceIds:
                    minItems: 1
                    maxItems: 100
                    type: array
                    items:
                      type: string
                      minLength: 1
                      maxLength: 256
                  extGrpId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  locInfo:
                    not: {}
                  addLocInfo:
                    not: {}
                  valSvcAreaId:
                    not: {}
                  valGroupId:
                    type: string
                    minLength: 1
                    maxLength: 256
                    description: Its Group Service ID.
                  valSvcInf:
                    type: string
                    maxLength: 4096
                required:
                  - valGroupId
        default:
          $ref: '#/components/responses/Problem'
    put:
      operationId: replaceGroup
      summary: Replace a group, with its members
      parameters:
        - name: groupDocId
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
                grpDesc:
                  type: string
                  maxLength: 4096
                members:
                  maxItems: 10000
                  type: array
                  items:
                    type: object
                    properties:
                      valUserId:
                        description: The id of a device or an application.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                      valUeId:
                        description: Counts only without `valUserId`.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                valGrpConf:
                  description: 'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave,
                    and `{"deviceTags": {"zone": "7"}}` makes the devices with
                    those tags members. With `gateway.multiTenant`, `{"writers":
                    ["partner-*"]}` lets those write to the group without being
                    members.'
                  type: string
                  maxLength: 4096
                valServiceIds:
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                extGrpId:
                  type: string
                  minLength: 1
                  maxLength: 256
                locInfo:
                  not: {}
                addLocInfo:
                  not: {}
                valSvcAreaId:
                  not: {}
                valGroupId:
                  type: string
                  minLength: 1
                  maxLength: 256
                  description: Its Group Service ID.
                valSvcInf:
                  type: string
                  maxLength: 4096
              required:
                - valGroupId
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/GroupDocument'
        default:
          $ref: '#/components/responses/Problem'
    patch:
      operationId: changeGroup
      summary: Replace some fields of a group
      parameters:
        - name: groupDocId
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
                grpDesc:
                  type: string
                  maxLength: 4096
                members:
                  maxItems: 10000
                  type: array
                  items:
                    type: object
                    properties:
                      valUserId:
                        description: The id of a device or an application.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                      valUeId:
                        description: Counts only without `valUserId`.
                        anyOf:
                          - type: string
                            minLength: 1
                            maxLength: 256
                          - type: string
                            const: ''
                valGrpConf:
                  description: 'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave,
                    and `{"deviceTags": {"zone": "7"}}` makes the devices with
                    those tags members. With `gateway.multiTenant`, `{"writers":
                    ["partner-*"]}` lets those write to the group without being
                    members.'
                  type: string
                  maxLength: 4096
                valServiceIds:
                  minItems: 1
                  maxItems: 100
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 256
                extGrpId:
                  type: string
                  minLength: 1
                  maxLength: 256
                locInfo:
                  not: {}
                addLocInfo:
                  not: {}
                valSvcAreaId:
                  not: {}
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/GroupDocument'
        default:
          $ref: '#/components/responses/Problem'
    delete:
      operationId: deleteGroup
      summary: Delete a group
      parameters:
        - name: groupDocId
          in: path
          required: true
          schema:
            type: string
            minLength: 1
            maxLength: 256
      responses:
        '204':
          description: Done.
        default:
          $ref: '#/components/responses/Problem'
  /ss-events/v1/subscriptions:
    post:
      operationId: followGroups
      summary: Subscribe to the events of its groups
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                subscriberId:
                  type: string
                  minLength: 1
                  maxLength: 256
                eventSubs:
                  minItems: 1
                  maxItems: 10
                  type: array
                  items:
                    type: object
                    properties:
                      eventId:
                        type: string
                        enum:
                          - GM_GROUP_CREATE
                          - GM_GROUP_INFO_CHANGE
                          - GM_GROUP_DELETION
                      valGroups:
                        minItems: 1
                        maxItems: 10
                        type: array
                        items:
                          type: object
                          properties:
                            valGrpIds:
                              minItems: 1
                              maxItems: 1000
                              type: array
                              items:
                                type: string
                                minLength: 1
                                maxLength: 256
                          required:
                            - valGrpIds
                    required:
                      - eventId
                eventReq:
                  type: object
                  properties:
                    immRep:
                      description: The answer holds the groups as they are.
                      type: boolean
                    monDur:
                      description: When the subscription ends.
                      type: string
                      format: date-time
                    notifMethod:
                      type: string
                      const: ON_EVENT_DETECTION
                    maxReportNbr:
                      not: {}
                    repPeriod:
                      not: {}
                notificationDestination:
                  type: string
                  maxLength: 2000
                  format: uri
              required:
                - subscriberId
                - eventSubs
                - eventReq
                - notificationDestination
      responses:
        '201':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  subscriberId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  eventSubs:
                    minItems: 1
                    maxItems: 10
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroups:
                          minItems: 1
                          maxItems: 10
                          type: array
                          items:
                            type: object
                            properties:
                              valGrpIds:
                                minItems: 1
                                maxItems: 1000
                                type: array
                                items:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                            required:
                              - valGrpIds
                      required:
                        - eventId
                  eventReq:
                    type: object
                    properties:
                      immRep:
                        description: The answer holds the groups as they are.
                        type: boolean
                      monDur:
                        description: When the subscription ends.
                        type: string
                        format: date-time
                      notifMethod:
                        type: string
                        const: ON_EVENT_DETECTION
                      maxReportNbr:
                        not: {}
                      repPeriod:
                        not: {}
                  notificationDestination:
                    type: string
                    maxLength: 2000
                    format: uri
                  eventDetails:
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroupDocuments:
                          type: array
                          items:
                            $ref: '#/components/schemas/GroupDocument'
                        valGroupIds:
                          type: array
                          items:
                            type: string
                      required:
                        - eventId
                required:
                  - subscriberId
                  - eventSubs
                  - eventReq
                  - notificationDestination
        default:
          $ref: '#/components/responses/Problem'
  /ss-events/v1/subscriptions/{subscriptionId}:
    put:
      operationId: replaceSubscription
      summary: Replace a subscription
      parameters:
        - name: subscriptionId
          in: path
          required: true
          schema:
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                subscriberId:
                  type: string
                  minLength: 1
                  maxLength: 256
                eventSubs:
                  minItems: 1
                  maxItems: 10
                  type: array
                  items:
                    type: object
                    properties:
                      eventId:
                        type: string
                        enum:
                          - GM_GROUP_CREATE
                          - GM_GROUP_INFO_CHANGE
                          - GM_GROUP_DELETION
                      valGroups:
                        minItems: 1
                        maxItems: 10
                        type: array
                        items:
                          type: object
                          properties:
                            valGrpIds:
                              minItems: 1
                              maxItems: 1000
                              type: array
                              items:
                                type: string
                                minLength: 1
                                maxLength: 256
                          required:
                            - valGrpIds
                    required:
                      - eventId
                eventReq:
                  type: object
                  properties:
                    immRep:
                      description: The answer holds the groups as they are.
                      type: boolean
                    monDur:
                      description: When the subscription ends.
                      type: string
                      format: date-time
                    notifMethod:
                      type: string
                      const: ON_EVENT_DETECTION
                    maxReportNbr:
                      not: {}
                    repPeriod:
                      not: {}
                notificationDestination:
                  type: string
                  maxLength: 2000
                  format: uri
              required:
                - subscriberId
                - eventSubs
                - eventReq
                - notificationDestination
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  subscriberId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  eventSubs:
                    minItems: 1
                    maxItems: 10
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroups:
                          minItems: 1
                          maxItems: 10
                          type: array
                          items:
                            type: object
                            properties:
                              valGrpIds:
                                minItems: 1
                                maxItems: 1000
                                type: array
                                items:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                            required:
                              - valGrpIds
                      required:
                        - eventId
                  eventReq:
                    type: object
                    properties:
                      immRep:
                        description: The answer holds the groups as they are.
                        type: boolean
                      monDur:
                        description: When the subscription ends.
                        type: string
                        format: date-time
                      notifMethod:
                        type: string
                        const: ON_EVENT_DETECTION
                      maxReportNbr:
                        not: {}
                      repPeriod:
                        not: {}
                  notificationDestination:
                    type: string
                    maxLength: 2000
                    format: uri
                  eventDetails:
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroupDocuments:
                          type: array
                          items:
                            $ref: '#/components/schemas/GroupDocument'
                        valGroupIds:
                          type: array
                          items:
                            type: string
                      required:
                        - eventId
                required:
                  - subscriberId
                  - eventSubs
                  - eventReq
                  - notificationDestination
        default:
          $ref: '#/components/responses/Problem'
    patch:
      operationId: changeSubscription
      summary: Change a subscription
      parameters:
        - name: subscriptionId
          in: path
          required: true
          schema:
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                eventSubs:
                  minItems: 1
                  maxItems: 10
                  type: array
                  items:
                    type: object
                    properties:
                      eventId:
                        type: string
                        enum:
                          - GM_GROUP_CREATE
                          - GM_GROUP_INFO_CHANGE
                          - GM_GROUP_DELETION
                      valGroups:
                        minItems: 1
                        maxItems: 10
                        type: array
                        items:
                          type: object
                          properties:
                            valGrpIds:
                              minItems: 1
                              maxItems: 1000
                              type: array
                              items:
                                type: string
                                minLength: 1
                                maxLength: 256
                          required:
                            - valGrpIds
                    required:
                      - eventId
                eventReq:
                  type: object
                  properties:
                    immRep:
                      description: The answer holds the groups as they are.
                      type: boolean
                    monDur:
                      description: When the subscription ends.
                      type: string
                      format: date-time
                    notifMethod:
                      type: string
                      const: ON_EVENT_DETECTION
                    maxReportNbr:
                      not: {}
                    repPeriod:
                      not: {}
                notificationDestination:
                  type: string
                  maxLength: 2000
                  format: uri
              required: []
      responses:
        '200':
          description: Done.
          content:
            application/json:
              schema:
                type: object
                properties:
                  subscriberId:
                    type: string
                    minLength: 1
                    maxLength: 256
                  eventSubs:
                    minItems: 1
                    maxItems: 10
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroups:
                          minItems: 1
                          maxItems: 10
                          type: array
                          items:
                            type: object
                            properties:
                              valGrpIds:
                                minItems: 1
                                maxItems: 1000
                                type: array
                                items:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                            required:
                              - valGrpIds
                      required:
                        - eventId
                  eventReq:
                    type: object
                    properties:
                      immRep:
                        description: The answer holds the groups as they are.
                        type: boolean
                      monDur:
                        description: When the subscription ends.
                        type: string
                        format: date-time
                      notifMethod:
                        type: string
                        const: ON_EVENT_DETECTION
                      maxReportNbr:
                        not: {}
                      repPeriod:
                        not: {}
                  notificationDestination:
                    type: string
                    maxLength: 2000
                    format: uri
                  eventDetails:
                    type: array
                    items:
                      type: object
                      properties:
                        eventId:
                          type: string
                          enum:
                            - GM_GROUP_CREATE
                            - GM_GROUP_INFO_CHANGE
                            - GM_GROUP_DELETION
                        valGroupDocuments:
                          type: array
                          items:
                            $ref: '#/components/schemas/GroupDocument'
                        valGroupIds:
                          type: array
                          items:
                            type: string
                      required:
                        - eventId
                required:
                  - subscriberId
                  - eventSubs
                  - eventReq
                  - notificationDestination
        default:
          $ref: '#/components/responses/Problem'
    delete:
      operationId: endSubscription
      summary: End a subscription
      parameters:
        - name: subscriptionId
          in: path
          required: true
          schema:
            type: string
      responses:
        '204':
          description: Done.
        default:
          $ref: '#/components/responses/Problem'
  /cgi-bin/sendsms:
    get:
      operationId: sendsms
      summary: Send an SMS as through Kannel; a POST takes the text as its body and
        the rest as X-Kannel- headers
      parameters:
        - name: username
          in: query
          required: true
          schema:
            type: string
        - name: password
          in: query
          required: true
          schema:
            type: string
        - name: to
          in: query
          required: true
          schema:
            type: string
            description: Numbers, with spaces between them.
        - name: from
          in: query
          required: false
          schema:
            type: string
        - name: text
          in: query
          required: false
          schema:
            type: string
        - name: charset
          in: query
          required: false
          schema:
            type: string
        - name: udh
          in: query
          required: false
          schema:
            type: string
        - name: smsc
          in: query
          required: false
          schema:
            type: string
        - name: account
          in: query
          required: false
          schema:
            type: string
        - name: meta-data
          in: query
          required: false
          schema:
            type: string
        - name: dlr-url
          in: query
          required: false
          schema:
            type: string
        - name: coding
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 2
        - name: mclass
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 3
        - name: mwi
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 7
        - name: alt-dcs
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 1
        - name: pid
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 255
        - name: priority
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 3
        - name: validity
          in: query
          required: false
          schema:
            description: Minutes.
            type: integer
            minimum: 0
        - name: dlr-mask
          in: query
          required: false
          schema:
            type: integer
            minimum: 0
            maximum: 127
        - name: deferred
          in: query
          required: false
          schema:
            description: Minutes until the delivery time.
            type: integer
            minimum: 0
      responses:
        '202':
          description: Done.
          content:
            text/html: {}
        default:
          description: Not done.
          content:
            text/html: {}
      security: []
webhooks:
  message:
    post:
      operationId: messagePush
      summary: A message, pushed to the targetUri
      security: []
      parameters:
        - name: webhook-id
          in: header
          schema:
            description: The same when a push is repeated. All three need `signingSecret`.
            type: string
        - name: webhook-timestamp
          in: header
          schema:
            description: Seconds since the epoch.
            type: string
        - name: webhook-signature
          in: header
          schema:
            description: As Standard Webhooks says.
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PushedMessage'
      responses:
        2XX:
          description: Taken.
  report:
    post:
      operationId: reportPush
      summary: A delivery report, pushed to the targetUri
      security: []
      parameters:
        - name: webhook-id
          in: header
          schema:
            description: The same when a push is repeated. All three need `signingSecret`.
            type: string
        - name: webhook-timestamp
          in: header
          schema:
            description: Seconds since the epoch.
            type: string
        - name: webhook-signature
          in: header
          schema:
            description: As Standard Webhooks says.
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/DeliveryStatusReport'
      responses:
        2XX:
          description: Taken.
  deviceEvent:
    post:
      operationId: deviceEventPush
      summary: A device's event, pushed to the targetUri
      security: []
      parameters:
        - name: webhook-id
          in: header
          schema:
            description: The same when a push is repeated. All three need `signingSecret`.
            type: string
        - name: webhook-timestamp
          in: header
          schema:
            description: Seconds since the epoch.
            type: string
        - name: webhook-signature
          in: header
          schema:
            description: As Standard Webhooks says.
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/DeviceEvent'
      responses:
        2XX:
          description: Taken.
  groupEvent:
    post:
      operationId: groupEventPush
      summary: A change to a group, pushed to a subscription's destination
      security: []
      parameters:
        - name: webhook-id
          in: header
          schema:
            description: The same when a push is repeated. All three need `signingSecret`.
            type: string
        - name: webhook-timestamp
          in: header
          schema:
            description: Seconds since the epoch.
            type: string
        - name: webhook-signature
          in: header
          schema:
            description: As Standard Webhooks says.
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              properties:
                subscriptionId:
                  type: string
                eventDetails:
                  type: array
                  items:
                    type: object
                    properties:
                      eventId:
                        type: string
                        enum:
                          - GM_GROUP_CREATE
                          - GM_GROUP_INFO_CHANGE
                          - GM_GROUP_DELETION
                      valGroupDocuments:
                        type: array
                        items:
                          $ref: '#/components/schemas/GroupDocument'
                      valGroupIds:
                        type: array
                        items:
                          type: string
                    required:
                      - eventId
              required:
                - subscriptionId
                - eventDetails
      responses:
        2XX:
          description: Taken.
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
    Address:
      type: object
      properties:
        addrType:
          type: string
          minLength: 1
          maxLength: 32
        addr:
          type: string
          minLength: 1
          maxLength: 256
      required:
        - addrType
        - addr
    DeliveryStatusReport:
      type: object
      properties:
        oriAddr:
          $ref: '#/components/schemas/Address'
        destAddr:
          $ref: '#/components/schemas/Address'
        msgId:
          type: string
          minLength: 1
          maxLength: 256
        delivSt:
          type: string
          enum:
            - REPT_DELY_SUCCESS
            - REPT_DELY_FAILED
        failureCause:
          type: string
        bcAreaId:
          type: string
          minLength: 1
          maxLength: 256
        grpSrvId:
          type: string
          minLength: 1
          maxLength: 256
        msgTopic:
          type: string
          minLength: 1
          maxLength: 256
        incoming:
          description: The report is about a message for you, which was lost because some
            segments never arrived.
          type: boolean
      required:
        - oriAddr
        - destAddr
        - msgId
        - delivSt
    PushedMessage:
      type: object
      properties:
        oriAddr:
          $ref: '#/components/schemas/Address'
        destAddr:
          $ref: '#/components/schemas/Address'
        msgId:
          type: string
          minLength: 1
          maxLength: 256
        appId:
          type: string
          minLength: 1
          maxLength: 256
        delivStReqInd:
          type: boolean
        payload:
          type: string
        priority:
          type: string
        stoAndFwInd:
          type: boolean
        stoAndFwParams:
          type: object
          properties:
            exprTime:
              type: string
              format: date-time
        exprTime:
          description: The expiry of a message without store and forward.
          type: string
          format: date-time
        latency:
          description: An application's latency requirement, in milliseconds.
          type: integer
        network:
          type: object
          propertyNames:
            type: string
            maxLength: 64
          additionalProperties: {}
          description: Options for the network that carries the message, by adapter type.
        grpSrvId:
          description: The group that this copy came through.
          type: string
          minLength: 1
          maxLength: 256
        msgTopic:
          description: The topic that this copy came through.
          type: string
          minLength: 1
          maxLength: 256
        receivedAt:
          description: When the gateway first stored the uplink, however often it was
            retried.
          type: string
          format: date-time
        adapter:
          description: The name of the adapter on which the uplink came in.
          type: string
          minLength: 1
          maxLength: 256
        encoding:
          description: The encoding of the device's bytes in `payload`.
          type: string
          enum:
            - text
            - base64
            - hex
        tags:
          description: The device's tags.
          type: object
          propertyNames:
            type: string
            pattern: ^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$
          additionalProperties:
            type: string
            minLength: 1
            maxLength: 256
        data:
          description: The result of the device's decoder.
        decodeError:
          description: Why the device's decoder gave no `data`.
          type: string
          maxLength: 500
      required:
        - oriAddr
        - destAddr
        - msgId
        - stoAndFwInd
    DeviceEvent:
      type: object
      properties:
        event:
          type: string
          enum:
            - online
            - offline
            - silent
        device:
          type: string
          description: The device's UE Service ID.
        at:
          type: string
          format: date-time
          description: When the device came, went, or was found silent.
      required:
        - event
        - device
        - at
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
    GroupDocument:
      type: object
      properties:
        grpDesc:
          type: string
          maxLength: 4096
        members:
          maxItems: 10000
          type: array
          items:
            type: object
            properties:
              valUserId:
                description: The id of a device or an application.
                anyOf:
                  - type: string
                    minLength: 1
                    maxLength: 256
                  - type: string
                    const: ''
              valUeId:
                description: Counts only without `valUserId`.
                anyOf:
                  - type: string
                    minLength: 1
                    maxLength: 256
                  - type: string
                    const: ''
        valGrpConf:
          description: 'As JSON, `{"joinable": ["sensor-*"]}` lets those join and leave,
            and `{"deviceTags": {"zone": "7"}}` makes the devices with those
            tags members. With `gateway.multiTenant`, `{"writers":
            ["partner-*"]}` lets those write to the group without being
            members.'
          type: string
          maxLength: 4096
        valServiceIds:
          minItems: 1
          maxItems: 100
          type: array
          items:
            type: string
            minLength: 1
            maxLength: 256
        extGrpId:
          type: string
          minLength: 1
          maxLength: 256
        locInfo:
          not: {}
        addLocInfo:
          not: {}
        valSvcAreaId:
          not: {}
        valGroupId:
          type: string
          minLength: 1
          maxLength: 256
          description: Its Group Service ID.
        valSvcInf:
          type: string
          maxLength: 4096
        resUri:
          type: string
      required:
        - valGroupId
        - resUri
