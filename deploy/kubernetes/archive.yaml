# Tracks match.mp4 on the shared volume `archive` in eight ranges at once. To change their number,
# change every 8 here and the last index in archive-join.yaml.
apiVersion: batch/v1
kind: Job
metadata:
  name: tbd-archive
spec:
  completionMode: Indexed
  completions: 8
  parallelism: 8
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, fsGroup: 65534, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: track
          image: tbdtrack:0.1.0
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
          workingDir: /archive
          # A pod sees all its node's cores, and asks for one.
          command: ["sh", "-c", "exec tbd track match.mp4 --part $JOB_COMPLETION_INDEX/8 --jobs 1 --workers 1 --trajectory match.part-$JOB_COMPLETION_INDEX.jsonl"]
          resources:
            requests: {cpu: "1", memory: 512Mi}
          volumeMounts:
            - {name: archive, mountPath: /archive}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: archive}
